//! The one list of sums. Whatever is on it is tested, benchmarked and raced.

use std::any::Any;
use std::sync::LazyLock;

use oplab_numeric::float::{Exact, Float, Kahan, Neumaier, Pairwise, Plain, Repro, Scalar};

use super::Promise::{self, Bounded, Reproducible};
use super::{Variant, promise};

/// Every built-in sum of `T`. The first is the default.
pub fn variants<T: Float>() -> &'static [Variant<T>] {
    // Statics cannot be generic. Two of them also compile the kernels once, here, for all callers.
    static F32: LazyLock<Vec<Variant<f32>>> = LazyLock::new(list);
    static F64: LazyLock<Vec<Variant<f64>>> = LazyLock::new(list);
    let lists: [&dyn Any; 2] = [&*F32, &*F64];
    lists.into_iter().find_map(<dyn Any>::downcast_ref::<Vec<Variant<T>>>).expect("Float is sealed")
}

#[rustfmt::skip]
fn list<T: Float>() -> Vec<Variant<T>> {
    let exact = Variant::new::<Exact<T>>("exact", "The real sum, rounded once", Promise::Exact);
    let plain = Variant::new::<Plain<T>>("plain", "Plain additions in SIMD: the baseline", Bounded(promise::plain));
    let kahan = Variant::new::<Kahan<T>>("kahan", "Kahan's compensated sum in SIMD", Bounded(promise::kahan));
    let kahan_scalar = Variant::new::<Scalar<Kahan<T>>>("kahan-scalar", "Kahan's sum, a value at a time", Bounded(promise::kahan));
    let neumaier = Variant::new::<Neumaier<T>>("neumaier", "Neumaier's compensated sum in SIMD", Bounded(promise::neumaier));
    let neumaier_scalar = Variant::new::<Scalar<Neumaier<T>>>("neumaier-scalar", "Neumaier's sum, a value at a time", Bounded(promise::neumaier));
    [
        [exact, exact.with_prefetch("exact-prefetch")],
        [plain, plain.with_prefetch("plain-prefetch")],
        [
            Variant::new::<Scalar<Plain<T>>>("sequential", "Plain additions in row order", Bounded(promise::plain)),
            Variant::new::<Pairwise<T>>("pairwise", "A balanced tree over short plain sums", Bounded(promise::pairwise)),
        ],
        [kahan, kahan.with_prefetch("kahan-prefetch")],
        [kahan_scalar, kahan_scalar.with_prefetch("kahan-scalar-prefetch")],
        [neumaier, neumaier.with_prefetch("neumaier-prefetch")],
        [neumaier_scalar, neumaier_scalar.with_prefetch("neumaier-scalar-prefetch")],
        repro::<T, 1>("repro1", "repro1-scalar"),
        repro::<T, 2>("repro2", "repro2-scalar"),
        repro::<T, 3>("repro3", "repro3-scalar"),
        repro::<T, 4>("repro4", "repro4-scalar"),
    ]
    .concat()
}

fn repro<T: Float, const L: usize>(simd: &'static str, scalar: &'static str) -> [Variant<T>; 2] {
    let promise = Reproducible(promise::repro::<T, L>);
    [
        Variant::new::<Repro<T, L>>(simd, "RSUM SIMD of Müller et al.; the digit is L", promise),
        Variant::new::<Scalar<Repro<T, L>>>(scalar, "RSUM, a value at a time", promise),
    ]
}
