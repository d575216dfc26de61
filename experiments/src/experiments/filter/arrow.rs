//! The same query on Arrow's kernels.

use arrow_array::cast::AsArray;
use arrow_array::types::Float32Type;
use arrow_array::{BooleanArray, Float32Array, Int32Array};
use arrow_ord::cmp::{gt, lt};

use super::baselines::{A_ABOVE, B_BELOW};

/// The columns as Arrow arrays.
pub(super) struct Arrays(Int32Array, Int32Array, Float32Array);

impl Arrays {
    pub(super) fn new(a: &[i32], b: &[i32], c: &[f32]) -> Self {
        Self(a.to_vec().into(), b.to_vec().into(), c.to_vec().into())
    }

    fn mask(&self) -> Option<BooleanArray> {
        let of_a = gt(&self.0, &Int32Array::new_scalar(A_ABOVE)).ok()?;
        arrow_arith::boolean::and(&of_a, &lt(&self.1, &Int32Array::new_scalar(B_BELOW)).ok()?).ok()
    }

    pub(super) fn count(&self) -> Option<usize> {
        Some(self.mask()?.true_count())
    }

    pub(super) fn sum(&self) -> Option<f32> {
        let kept = arrow_select::filter::filter(&self.2, &self.mask()?).ok()?;
        Some(arrow_arith::aggregate::sum(kept.as_primitive::<Float32Type>()).unwrap_or(0.0))
    }
}
