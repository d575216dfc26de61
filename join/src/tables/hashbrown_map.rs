//! The baseline: `hashbrown`'s map with its own hasher, one lookup after another. With several
//! threads there is a map for each shard, so that they can all build.

use hashbrown::HashMap;
use hashbrown::hash_map::Entry;
use oplab_columnar::{SimdLevel, hash};

use super::Table;
use super::shards::{Shards, shard_of};
use crate::batch::bytes_of;
use crate::output::Output;
use crate::segments;
use crate::side::Side;
use crate::side::{Chunk, count};
use crate::{Error, Options};

pub(crate) struct Hashbrown(Vec<Map>);

struct Map {
    /// A key's first row, and a link to its others: a position in `more` plus one, or zero.
    firsts: HashMap<i64, (u32, u32)>,
    more: Vec<(u32, u32)>,
}

impl Map {
    fn new(rows: usize) -> Self {
        Self { firsts: HashMap::with_capacity(rows), more: Vec::new() }
    }

    fn extend(&mut self, (keys, rows): Chunk<'_>) {
        for (&key, &row) in keys.iter().zip(rows) {
            match self.firsts.entry(key) {
                Entry::Vacant(entry) => _ = entry.insert((row, 0)),
                Entry::Occupied(mut entry) => self.more.push((
                    row,
                    std::mem::replace(&mut entry.get_mut().1, self.more.len() as u32 + 1),
                )),
            }
        }
    }
}

impl Table for Hashbrown {
    fn build(side: &Side<'_>, options: &Options) -> Result<Self, Error> {
        if options.workers.threads() == 1 {
            let mut map = Map::new(side.max_rows());
            side.for_each_batch(|keys, rows| map.extend((keys, rows)));
            return Ok(Self(vec![map]));
        }
        Ok(Self(segments::each(Shards::of(side, options)?.chunks(), options, |chunks| {
            let mut map = Map::new(count(&chunks));
            for chunk in chunks {
                map.extend(chunk);
            }
            map
        })))
    }

    fn heap_bytes(&self) -> usize {
        self.0.iter().map(|map| map.firsts.allocation_size() + bytes_of(&map.more)).sum()
    }

    fn probe(&self, (keys, rows): Chunk<'_>, _: SimdLevel, output: &mut Output<'_>) {
        for (key, &probe_row) in keys.iter().zip(rows) {
            let map = if let [only] = &self.0[..] {
                only
            } else {
                &self.0[shard_of(hash(*key), self.0.len())]
            };
            let mut next = map.firsts.get(key);
            while let Some(&(row, link)) = next {
                output.push(probe_row, row);
                next = (link != 0 && output.wants_all() && !output.is_stopped())
                    .then(|| &map.more[link as usize - 1]);
            }
        }
    }
}
