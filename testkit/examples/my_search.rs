//! Plugs in a search of one's own, checks it, and races it against the built-in ones.

use oplab_search::{Error, Options, Search, SearchKey, Variant};
use oplab_testkit::search::{self, Shape};

/// Searches a copy of every 64th key first, and then one range of the array.
struct Fences<K>(Vec<K>);

impl<K: SearchKey> Search<K> for Fences<K> {
    fn build(keys: &[K], _: &Options) -> Result<Self, Error> {
        Ok(Self(keys.iter().copied().step_by(64).collect()))
    }

    fn lower_bound(&self, keys: &[K], needle: K) -> usize {
        let start = 64 * self.0.partition_point(|key| key.precedes(needle)).saturating_sub(1);
        start + keys[start..keys.len().min(start + 64)].partition_point(|key| key.precedes(needle))
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.0[..])
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mine = Variant::indexed::<Fences<u32>>("fences", "Every 64th key first");
    search::check(&mine)?;
    let keys = Shape::Uniform.keys(100_000, 1);
    let mut needles = Shape::Uniform.keys(10_000, 2);
    needles.sort_by_key(|needle| needle.reverse_bits());
    println!("{}", search::race(&[mine], &keys, &needles, &Options::default())?);
    Ok(())
}
