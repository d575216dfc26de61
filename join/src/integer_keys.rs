//! Joins on one column of integers, whose type is known at compile time.

use std::marker::PhantomData;
use std::ops::ControlFlow;

use oplab_columnar::Column;

use crate::built::{Built, Left};
use crate::side::{JoinKey, Side};
use crate::{Error, Kind, Options, Pairs};

/// The left and right row of every pair with equal keys, found on the calling thread.
///
/// # Errors
/// As for [`fold`].
pub fn inner_join<'a, K: JoinKey>(
    left: impl Into<Column<'a, K>>,
    right: impl Into<Column<'a, K>>,
) -> Result<Vec<(u32, u32)>, Error> {
    let collect = |all: &mut Vec<(u32, u32)>, pairs: Pairs<'_>| {
        all.extend(pairs.left.iter().copied().zip(pairs.right.iter().copied()));
        ControlFlow::Continue(())
    };
    Ok(fold(left, right, Kind::Inner, &Options::default(), collect)?.pop().unwrap_or_default())
}

/// Joins two columns, and has `step` fold each batch of the result into a state. There is a state
/// for each thread, and all are returned. When `step` breaks, the join stops.
///
/// The table is built on the smaller side if the kind has right rows, and otherwise on the right.
///
/// ```
/// use std::ops::ControlFlow;
///
/// use oplab_join::{Kind, Options, fold};
///
/// let orders = [2_u32, 5, 2, 9];
/// let parts = [2, 5];
/// let prices = [100, 7];
/// let options = Options::default().with_workers(oplab_columnar::Workers::all()?);
/// let sums: Vec<i64> = fold(&orders, &parts, Kind::Inner, &options, |sum, pairs| {
///     *sum += pairs.right.iter().map(|&part| prices[part as usize]).sum::<i64>();
///     ControlFlow::Continue(())
/// })?;
/// assert_eq!(sums.iter().sum::<i64>(), 207);
/// # Ok::<(), oplab_join::Error>(())
/// ```
///
/// # Errors
/// [`Error::TooManyRows`], or [`Error::Column`] if memory runs out.
pub fn fold<'a, K: JoinKey, S: Default + Send>(
    left: impl Into<Column<'a, K>>,
    right: impl Into<Column<'a, K>>,
    kind: Kind,
    options: &Options,
    step: impl Fn(&mut S, Pairs<'_>) -> ControlFlow<()> + Sync,
) -> Result<Vec<S>, Error> {
    let left = Side::of(left.into())?;
    let right = Side::of(right.into())?;
    let mirrored = kind.mirrored().filter(|_| left.max_rows() < right.max_rows());
    let (build, probe) = if mirrored.is_some() { (left, right) } else { (right, left) };
    let table = JoinTable::<K>::of(&build, Some(probe.max_rows()), options)?;
    let step = |state: &mut S, pairs: Pairs<'_>| step(state, pairs.swapped_if(mirrored.is_some()));
    table.fold_side(probe, mirrored.unwrap_or(kind), step)
}

/// The right side of a join, built once. It does not borrow its column.
///
/// ```
/// use std::ops::ControlFlow;
///
/// use oplab_join::{JoinTable, Kind, Options};
///
/// let table = JoinTable::new(&[3_i64, 5], &Options::default())?;
/// for (left, unmatched) in [([3, 4, 5], [1]), ([6, 5, 5], [0])] {
///     let rows: Vec<Vec<u32>> = table.fold(&left, Kind::Anti, |rows: &mut Vec<u32>, pairs| {
///         rows.extend(pairs.left);
///         ControlFlow::Continue(())
///     })?;
///     assert_eq!(rows.concat(), unmatched);
/// }
/// # Ok::<(), oplab_join::Error>(())
/// ```
pub struct JoinTable<K> {
    built: Built,
    has_nulls: bool,
    key: PhantomData<K>,
}

impl<K: JoinKey> JoinTable<K> {
    /// Builds on `right`.
    ///
    /// # Errors
    /// As for [`fold`].
    pub fn new<'a>(right: impl Into<Column<'a, K>>, options: &Options) -> Result<Self, Error> {
        Self::of(&Side::of(right.into())?, None, options)
    }

    fn of(side: &Side<'_>, probe_rows: Option<usize>, options: &Options) -> Result<Self, Error> {
        let built = Built::new(side, probe_rows, options)?;
        Ok(Self { built, has_nulls: side.has_nulls(), key: PhantomData })
    }

    /// [`fold`] with this as the right side. Each call is a whole join of its own.
    ///
    /// # Errors
    /// As for [`fold`].
    pub fn fold<'a, S: Default + Send>(
        &self,
        left: impl Into<Column<'a, K>>,
        kind: Kind,
        step: impl Fn(&mut S, Pairs<'_>) -> ControlFlow<()> + Sync,
    ) -> Result<Vec<S>, Error> {
        self.fold_side(Side::of(left.into())?, kind, step)
    }

    fn fold_side<S: Default + Send>(
        &self,
        side: Side<'_>,
        kind: Kind,
        step: impl Fn(&mut S, Pairs<'_>) -> ControlFlow<()> + Sync,
    ) -> Result<Vec<S>, Error> {
        let eligible = side.validity.filter(|_| kind == Kind::NotIn && self.built.rows > 0);
        let left = Left { side, verifier: None, eligible };
        let right_marks = self.built.marks_for(kind);
        self.built.fold(step, |output| {
            if kind == Kind::NotIn && self.has_nulls {
                return Ok(());
            }
            self.built.probe(&left, kind, right_marks.as_ref(), output)?;
            self.built.finish(right_marks.as_ref(), output)
        })
    }
}
