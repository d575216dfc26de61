//! `oplab list`.

use anyhow::Result;
use oplab_aggregate::sum;
use oplab_columnar::SimdLevel;
use oplab_terminal::Table;

/// Prints the `experiments`, each a name and a question, and then all that the registries hold.
pub fn list(experiments: &[[&str; 2]]) -> Result<()> {
    let mut table = Table::new(["kind", "name", "promise", "about"]);
    let mut row = |cells: [&str; 4]| table.push(cells.map(String::from));
    for [name, question] in experiments {
        row(["experiment", name, "", question]);
    }
    for variant in sum::variants::<f64>() {
        row(["sum", variant.name(), &variant.promise().to_string(), variant.about()]);
    }
    for variant in oplab_numeric::decimal::variants() {
        row(["numeric", variant.name(), &variant.promise().to_string(), variant.about()]);
    }
    for variant in oplab_aggregate::group::variants::<f64>() {
        row(["group", &variant.name(), &variant.promise().to_string(), variant.about()]);
    }
    for variant in oplab_filter::engines::variants() {
        row(["filter", variant.name(), "exact", variant.about()]);
    }
    for variant in oplab_search::variants::<u64>() {
        row(["search", variant.name(), "exact", variant.about()]);
    }
    for variant in oplab_join::algorithms::variants() {
        row(["join", variant.name(), "exact", variant.about()]);
    }
    for variant in oplab_join::order::algorithms::variants() {
        row(["order", variant.name(), "", variant.about()]);
    }
    #[cfg(feature = "race")]
    for distribution in oplab_testkit::Distribution::ALL {
        row(["generator", &distribution.to_string(), "", ""]);
    }
    row(["simd", SimdLevel::best().name(), "", "The instruction set that kernels use on this CPU"]);
    table.print()
}
