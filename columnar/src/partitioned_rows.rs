//! Rows of encoded keys and any flat columns, split 256 ways.
//!
//! Every word of the key and every column of numbers is a lane, and lanes go through [`Partitions`]
//! two at a time. All pairs get the same digits, so their chunks line up. Text is appended to an
//! arena for each partition.

use bytemuck::{Pod, cast_slice};

use crate::flatten::keep_where;
use crate::keys::{KeyShape, Keys};
use crate::strings::StringsBuf;
use crate::{AnyColumn, AnyColumnBuf, Error, FAN_OUT, Partitions, Type, Validity, Values};

/// The columns whose validity shares a lane.
const FLAGS: usize = u32::BITS as usize;

/// Keys with columns from a [`Flattener`](crate::internal::Flattener), by partition.
pub struct PartitionedRows {
    shape: KeyShape,
    columns: Vec<Kind>,
    pairs: Vec<Box<dyn LanePair>>,
    /// For each tail, and then each partition.
    tails: Vec<Vec<StringsBuf>>,
    /// For each column of text, and then each partition.
    texts: Vec<Vec<AnyColumnBuf>>,
    /// The lanes of a batch that are not lying ready: a narrow key, and then the flags.
    made: Vec<Vec<u32>>,
}

/// How a column is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Kind {
    ty: Type,
    /// The bytes of a number, or `None` for text.
    width: Option<usize>,
    nullable: bool,
}

impl Kind {
    fn of(column: &AnyColumn<'_>) -> Self {
        let width = numbers(column).map(|(width, _)| width);
        Self { ty: column.ty, width, nullable: width.is_some() && column.validity.is_some() }
    }

    fn values<'a>(&self, bytes: &'a [u8]) -> Values<'a> {
        match (self.ty, self.width) {
            (Type::Real, _) => Values::F32(cast_slice(bytes)),
            (Type::Double, _) => Values::F64(cast_slice(bytes)),
            (_, Some(4)) => Values::I32(cast_slice(bytes)),
            (_, Some(8)) => Values::I64(cast_slice(bytes)),
            _ => Values::I128(cast_slice(bytes)),
        }
    }
}

/// The width and the bytes of a flat column, unless it is text.
fn numbers<'a>(column: &AnyColumn<'a>) -> Option<(usize, &'a [u8])> {
    fn of<T: Pod>(rows: &[T]) -> Option<(usize, &[u8])> {
        Some((size_of::<T>(), cast_slice(rows)))
    }
    match column.values {
        Values::I32(rows) => of(rows),
        Values::I64(rows) => of(rows),
        Values::I128(rows) => of(rows),
        Values::F32(rows) => of(rows),
        Values::F64(rows) => of(rows),
        _ => None,
    }
}

impl PartitionedRows {
    /// Empty partitions for keys of this shape and columns like these, laid out for about `expected_rows` rows.
    pub fn new(shape: KeyShape, example: &[AnyColumn<'_>], expected_rows: usize) -> Self {
        let columns: Vec<Kind> = example.iter().map(Kind::of).collect();
        let flag_lanes = columns.iter().filter(|kind| kind.nullable).count().div_ceil(FLAGS);
        let mut widths = vec![if shape.is_narrow { 4 } else { 8 }; shape.words];
        widths.extend(columns.iter().filter_map(|kind| kind.width));
        widths.extend(vec![4; flag_lanes]);
        let texts = columns.iter().filter(|kind| kind.width.is_none()).count();
        Self {
            shape,
            pairs: widths.chunks(2).map(|widths| lane_pair(widths, expected_rows)).collect(),
            tails: vec![vec![StringsBuf::default(); FAN_OUT]; shape.tails],
            texts: vec![vec![AnyColumnBuf::new(Type::Text); FAN_OUT]; texts],
            made: vec![Vec::new(); 1 + flag_lanes],
            columns,
        }
    }

    /// Whether it was made for such rows.
    pub fn suits(&self, shape: KeyShape, columns: &[AnyColumn<'_>]) -> bool {
        self.shape == shape && columns.iter().map(Kind::of).eq(self.columns.iter().copied())
    }

    /// The heap that it holds.
    pub fn heap_bytes(&self) -> usize {
        self.pairs.iter().map(|pair| pair.heap_bytes()).sum::<usize>()
            + self.tails.iter().flatten().map(StringsBuf::heap_bytes).sum::<usize>()
            + self.texts.iter().flatten().map(AnyColumnBuf::heap_bytes).sum::<usize>()
    }

    /// Forgets the rows and keeps the memory of the lanes.
    pub fn clear(&mut self) {
        for pair in &mut self.pairs {
            pair.clear();
        }
        for tails in self.tails.iter_mut().flatten() {
            tails.clear();
        }
        for texts in &mut self.texts {
            texts.fill(AnyColumnBuf::new(Type::Text));
        }
    }

    /// Appends each row to the partition that `digits` names for it. Returns the bytes that they take.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`], after which it must be cleared.
    pub fn scatter(
        &mut self,
        keys: &Keys,
        columns: &[AnyColumn<'_>],
        digits: &[u8],
    ) -> Result<usize, Error> {
        let (narrow, flags) = self.made.split_first_mut().expect("the first is for a narrow key");
        let mut lanes: Vec<&[u8]> = keys.words.iter().map(|words| cast_slice(words)).collect();
        if self.shape.is_narrow {
            narrow.clear();
            narrow.extend(keys.words[0].iter().map(|&word| word as u32));
            lanes[0] = cast_slice(narrow);
        }
        lanes.extend(columns.iter().filter_map(numbers).map(|(_, bytes)| bytes));
        let nullable = columns.iter().zip(&self.columns).filter(|(_, kind)| kind.nullable);
        set_flags(nullable.filter_map(|(column, _)| column.validity), digits.len(), flags);
        lanes.extend(flags.iter().map(|flags| cast_slice(flags)));
        for (pair, lanes) in self.pairs.iter_mut().zip(lanes.chunks(2)) {
            pair.scatter(lanes, digits)?;
        }
        let mut bytes: usize = lanes.iter().map(|lane| lane.len()).sum();
        for (partitions, tails) in self.tails.iter_mut().zip(&keys.tails) {
            for (row, &digit) in digits.iter().enumerate() {
                partitions[usize::from(digit)].push(tails.get(row));
            }
            bytes += tails.bytes.len() + size_of_val(&*tails.offsets);
        }
        let texts = columns.iter().filter(|column| column.ty == Type::Text);
        for (partitions, column) in self.texts.iter_mut().zip(texts) {
            for (row, &digit) in column.iter().zip(digits) {
                partitions[usize::from(digit)].push(row)?;
                bytes +=
                    size_of::<i64>() + row.and_then(|value| value.as_text()).map_or(0, str::len);
            }
        }
        Ok(bytes)
    }

    /// The number of rows in a partition.
    pub fn rows(&self, digit: u8) -> usize {
        self.pairs[0].chunks(digit).iter().map(|chunk| chunk.rows).sum()
    }

    /// Gives `batch` the rows of a partition, at most `batch_rows` at a time. `keys` is scratch space for theirs.
    ///
    /// # Errors
    /// The first of `batch`.
    pub fn for_each_batch<E>(
        &self,
        digit: u8,
        batch_rows: usize,
        keys: &mut Keys,
        mut batch: impl FnMut(&Keys, &[AnyColumn<'_>]) -> Result<(), E>,
    ) -> Result<(), E> {
        let chunks: Vec<Vec<Chunk<'_>>> =
            self.pairs.iter().map(|pair| pair.chunks(digit)).collect();
        let mut bitmaps = vec![Vec::new(); self.columns.len()];
        let mut lanes = Vec::new();
        let mut done = 0;
        for (index, &Chunk { rows, .. }) in chunks[0].iter().enumerate() {
            for start in (0..rows).step_by(batch_rows) {
                let count = batch_rows.min(rows - start);
                let whole =
                    chunks.iter().flat_map(|pair| pair[index].lanes).filter(|lane| lane.0 > 0);
                lanes.clear();
                lanes.extend(whole.map(|(width, bytes)| &bytes[start * width..][..count * width]));
                let (key_lanes, other_lanes) = lanes.split_at(self.shape.words);
                self.read_keys(digit, done..done + count, key_lanes, keys);
                batch(
                    keys,
                    &self.read_columns(digit, done..done + count, other_lanes, &mut bitmaps),
                )?;
                done += count;
            }
        }
        Ok(())
    }

    fn read_keys(&self, digit: u8, rows: std::ops::Range<usize>, lanes: &[&[u8]], keys: &mut Keys) {
        keys.reshape(self.shape, rows.len());
        for (words, lane) in keys.words.iter_mut().zip(lanes) {
            if self.shape.is_narrow {
                for (word, &narrow) in words.iter_mut().zip(cast_slice::<_, u32>(lane)) {
                    *word = narrow.into();
                }
            } else {
                words.copy_from_slice(cast_slice(lane));
            }
        }
        for (tails, partitions) in keys.tails.iter_mut().zip(&self.tails) {
            for row in rows.clone() {
                tails.push(partitions[usize::from(digit)].get(row));
            }
        }
    }

    fn read_columns<'a>(
        &'a self,
        digit: u8,
        rows: std::ops::Range<usize>,
        lanes: &[&'a [u8]],
        bitmaps: &'a mut [Vec<u64>],
    ) -> Vec<AnyColumn<'a>> {
        let (numbers, flags) = lanes.split_at(self.columns.len() - self.texts.len());
        let mut numbers = numbers.iter();
        let mut texts = self.texts.iter().map(|partitions| partitions[usize::from(digit)].column());
        let mut flag_positions = 0..;
        let column = |(kind, words): (&Kind, &'a mut Vec<u64>)| {
            if kind.width.is_none() {
                return texts.next()?.slice(rows.clone());
            }
            let mut column = AnyColumn::of(kind.ty, kind.values(numbers.next()?));
            if kind.nullable {
                let position = flag_positions.next()?;
                words.clear();
                words.resize(rows.len().div_ceil(64), u64::MAX);
                keep_where(words, cast_slice(flags[position / FLAGS]), |flags: u32| {
                    flags >> (position % FLAGS) & 1 == 1
                });
                column.validity = Some(Validity::of_words(words, rows.len()));
            }
            Some(column)
        };
        self.columns.iter().zip(bitmaps).filter_map(column).collect()
    }
}

/// Gives each row a bit for each of the `validities`.
fn set_flags<'a>(
    validities: impl Iterator<Item = Validity<'a>>,
    rows: usize,
    lanes: &mut [Vec<u32>],
) {
    for flags in &mut *lanes {
        flags.clear();
        flags.resize(rows, 0);
    }
    for (position, validity) in validities.enumerate() {
        for (index, flags) in lanes[position / FLAGS].chunks_mut(64).enumerate() {
            let valid = validity.word(index);
            for (bit, flags) in flags.iter_mut().enumerate() {
                *flags |= ((valid >> bit & 1) as u32) << (position % FLAGS);
            }
        }
    }
}

/// Some neighbouring rows of a partition: each lane's width and bytes.
struct Chunk<'a> {
    rows: usize,
    lanes: [(usize, &'a [u8]); 2],
}

/// [`Partitions`] of two lanes, or of one, whatever their widths.
trait LanePair: Send + Sync + std::panic::UnwindSafe + std::panic::RefUnwindSafe {
    fn scatter(&mut self, lanes: &[&[u8]], digits: &[u8]) -> Result<(), Error>;
    fn chunks(&self, digit: u8) -> Vec<Chunk<'_>>;
    fn clear(&mut self);
    fn heap_bytes(&self) -> usize;
}

trait Lane: Pod + Send + Sync + std::panic::UnwindSafe + std::panic::RefUnwindSafe {}

impl Lane for () {}
impl Lane for u32 {}
impl Lane for u64 {}
impl Lane for u128 {}

impl<A: Lane, B: Lane> LanePair for Partitions<A, B> {
    fn scatter(&mut self, lanes: &[&[u8]], digits: &[u8]) -> Result<(), Error> {
        match *lanes {
            [first, second] => self.scatter(cast_slice(first), cast_slice(second), digits),
            // The second lane has no width, so this allocates nothing.
            _ => self.scatter(cast_slice(lanes[0]), &vec![B::zeroed(); digits.len()], digits),
        }
    }

    fn chunks(&self, digit: u8) -> Vec<Chunk<'_>> {
        let chunks = self.chunks(digit).map(|(first, second)| Chunk {
            rows: first.len(),
            lanes: [(size_of::<A>(), cast_slice(first)), (size_of::<B>(), cast_slice(second))],
        });
        chunks.collect()
    }

    fn clear(&mut self) {
        self.clear();
    }

    fn heap_bytes(&self) -> usize {
        self.heap_bytes()
    }
}

fn lane_pair(widths: &[usize], expected_rows: usize) -> Box<dyn LanePair> {
    fn with_first<A: Lane>(second: Option<&usize>, expected_rows: usize) -> Box<dyn LanePair> {
        match second {
            None => Box::new(Partitions::<A, ()>::new(expected_rows)),
            Some(4) => Box::new(Partitions::<A, u32>::new(expected_rows)),
            Some(8) => Box::new(Partitions::<A, u64>::new(expected_rows)),
            Some(_) => Box::new(Partitions::<A, u128>::new(expected_rows)),
        }
    }
    match widths[0] {
        4 => with_first::<u32>(widths.get(1), expected_rows),
        8 => with_first::<u64>(widths.get(1), expected_rows),
        _ => with_first::<u128>(widths.get(1), expected_rows),
    }
}
