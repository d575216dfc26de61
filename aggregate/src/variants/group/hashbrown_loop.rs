//! The GROUP BY that anyone would write first.

use hashbrown::HashMap;
use oplab_columnar::IntegerKey;
use oplab_numeric::float::{Accumulator, Float, Plain};

use super::{Algorithm, Groups, Summand};
use crate::{Error, Options};

pub(super) struct HashbrownLoop;

impl<T: Float + Summand<Total = T>> Algorithm<T> for HashbrownLoop {
    fn sum<K: IntegerKey>(keys: &[K], values: &[T], _: &Options) -> Result<Groups<K, T>, Error> {
        let mut sums: HashMap<K, Plain<T>> = HashMap::new();
        for (&key, &value) in keys.iter().zip(values) {
            sums.entry(key).or_default().add_assuming_ieee(value);
        }
        Ok(sums.into_iter().map(|(key, sum)| (key, sum.total())).collect())
    }
}
