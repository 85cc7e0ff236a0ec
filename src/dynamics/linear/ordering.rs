//! Which eigenvalues are wanted, and in what order.

use num_complex::Complex64;

#[derive(Clone, Copy)]
pub(crate) enum Target {
    /// Those with the largest real parts.
    Leading,
    Near(Complex64),
}

impl Target {
    /// Puts the most wanted `items` first. Real parts within the `threshold` of each other are
    /// equal, and then the slower oscillation comes first.
    pub(super) fn sort<T>(self, items: &mut [T], threshold: f64, value: impl Fn(&T) -> Complex64) {
        let upper_first = |first: &T, second: &T| value(second).im.total_cmp(&value(first).im);
        let by = |key: &dyn Fn(Complex64) -> f64, items: &mut [T]| {
            items.sort_by(|first, second| {
                let order = key(value(first)).total_cmp(&key(value(second)));
                order.then_with(|| upper_first(first, second))
            });
        };
        if let Self::Near(point) = self {
            by(&|value| (value - point).norm(), items);
            return;
        }
        by(&|value| -value.re, items);
        let mut rest = items;
        while let Some(first) = rest.first() {
            let floor = value(first).re - threshold;
            let equal = rest.partition_point(|item| value(item).re >= floor);
            let (tied, later) = rest.split_at_mut(equal.max(1));
            by(&|value| (value.im.abs() / threshold).round(), tied);
            rest = later;
        }
    }
}
