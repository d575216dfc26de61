//! Marcus's strategies for `WHERE a > x AND b < y` as his post lists them, and a bare read of the columns.

use arrow_buffer::BooleanBuffer;

pub(super) const COMPILED: &str = "source-compiled";
pub(super) const FULL: &str = "source-full";
pub(super) const PARTIAL: &str = "source-partial";
pub(super) const ARROW: &str = "arrow";

/// The post compiles its constants in, so the data is shifted to suit them.
pub(super) const A_ABOVE: i32 = 5;
pub(super) const B_BELOW: i32 = 7;

pub(super) fn sum_compiled(a: &[i32], b: &[i32], c: &[f32]) -> f32 {
    let rows = a.iter().zip(b).zip(c);
    rows.filter(|((a, b), _)| **a > A_ABOVE && **b < B_BELOW).map(|(_, c)| c).sum()
}

pub(super) fn count_compiled(a: &[i32], b: &[i32]) -> usize {
    a.iter().zip(b).filter(|(a, b)| **a > A_ABOVE && **b < B_BELOW).count()
}

fn both(a: &[i32], b: &[i32]) -> BooleanBuffer {
    let of_a = BooleanBuffer::collect_bool(a.len(), |row| a[row] > A_ABOVE);
    &of_a & &BooleanBuffer::collect_bool(b.len(), |row| b[row] < B_BELOW)
}

pub(super) fn sum_full(a: &[i32], b: &[i32], c: &[f32]) -> f32 {
    both(a, b).set_indices().map(|row| c[row]).sum()
}

pub(super) fn count_full(a: &[i32], b: &[i32]) -> usize {
    both(a, b).count_set_bits()
}

pub(super) fn sum_partial(a: &[i32], b: &[i32], c: &[f32]) -> f32 {
    let first: Vec<usize> =
        a.iter().enumerate().filter(|(_, a)| **a > A_ABOVE).map(|(row, _)| row).collect();
    let second: Vec<usize> = first.into_iter().filter(|&row| b[row] < B_BELOW).collect();
    second.into_iter().map(|row| c[row]).sum()
}

/// XORs three columns together, side by side.
pub(super) fn read_together([a, b, c]: [&[i32]; 3]) -> i32 {
    a.iter().zip(b).zip(c).fold(0, |all, ((a, b), c)| all ^ a ^ b ^ c)
}

/// The same, one column after the other.
pub(super) fn read_in_turn(columns: [&[i32]; 3]) -> i32 {
    columns.iter().fold(0, |all, column| column.iter().fold(all, |all, value| all ^ value))
}
