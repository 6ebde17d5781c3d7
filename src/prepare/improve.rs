//! Whether to scale a system, and whether to renumber it.

use super::change::Renumbering;
use super::equilibration::{Balance, Equilibration};
use super::fields::Fields;
use super::prepared::Prepared;
use super::stacked;
use crate::analyse::{BandShape, Fit, GridHint, block_size};
use crate::scalar::Scalar;
use std::sync::Arc;

/// A band that reaches no further than this from the diagonal is factored in less time than the
/// search for a grid takes.
const NARROW_BAND: usize = 8;

/// What will become of a system that is a narrow band.
#[derive(Clone, Copy, PartialEq)]
pub enum NarrowBands {
    /// The factorisation scales the rows itself, so nothing needs doing here.
    AreFactored,
    AreIterated,
}

/// The `system` in consistent units and in the order of its grid, where it needs that. One that is
/// close to an M as it stands is left so, since scaling could cost it its direct solve.
pub fn improve<T: Scalar>(system: Arc<Prepared<T>>, bands: NarrowBands) -> Arc<Prepared<T>> {
    let Some(a) = &system.reduced else { return system };
    let will_be_factored = bands == NarrowBands::AreFactored && is_narrow(&system);
    let has_its_m = system.given.is_some() || system.near.is_some();
    if has_its_m || will_be_factored || !a.whole.can_be_copied() {
        return system;
    }
    let balance = Balance::sample(&a.free);
    let is_unbalanced = balance.is_poor(&a.free);
    let find_order = || stacked::interleaving(&a.free).or_else(|| order_of_the_grid(&system));
    let order =
        (system.hint.is_empty() && system.mask.is_none()).then(find_order).flatten().map(Arc::new);
    if (!is_unbalanced && order.is_none()) || fits_a_stencil(&system) {
        return system;
    }

    let reordered = order.clone().map(|order| Arc::new(system.changed(a, None, Some(order))));
    if let Some(fitting) = reordered.iter().chain([&system]).find(|each| fits_a_transform(each)) {
        return fitting.clone();
    }
    if is_unbalanced && let Some(scaling) = Equilibration::find(&a.free, &balance) {
        return Arc::new(system.changed(a, Some(Arc::new(scaling)), order));
    }
    reordered.unwrap_or(system)
}

/// Whether it is a narrow band, or one along each line of a grid.
pub fn is_narrow<T: Scalar>(system: &Prepared<T>) -> bool {
    BandShape::typical_reach(&system.a.sparse) <= NARROW_BAND || system.lines().is_some()
}

/// The order that numbers a whole grid line after line, if A is numbered in another.
fn order_of_the_grid<T: Scalar>(system: &Prepared<T>) -> Option<Renumbering> {
    // One rough field goes to aggregation or is dissected as it stands. The factorisation of several gains by the order.
    let is_one_rough_field =
        || !system.roughness().is_slight() && block_size(&system.a.sparse) == 1;
    if fits_a_stencil(system) || is_one_rough_field() {
        return None;
    }
    let map = system.grid_map()?;
    let (shape, places) = map.renumbering()?;
    let sizes = Vec::from_iter(shape.iter().map(usize::to_string)).join("x");
    Some(Renumbering {
        places,
        hint: GridHint::new().shape(&shape).components(map.components),
        fields: if map.components > 1 { Fields::Interleaved(map.components) } else { Fields::One },
        description: format!("A is a grid of {sizes} in another order"),
    })
}

fn fits_a_stencil<T: Scalar>(system: &Prepared<T>) -> bool {
    let Some(structure) = system.structure() else { return false };
    Fit::of_stencil(&system.a.sparse, &structure.with_stencil).is_close()
}

fn fits_a_transform<T: Scalar>(system: &Prepared<T>) -> bool {
    fits_a_stencil(system) || system.separation().is_some_and(|(_, fit)| fit.is_close())
}
