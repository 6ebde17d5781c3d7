use super::pattern::{Pattern, shift_of};
use super::*;
use crate::index::indices;

const PATTERNS: [(Pattern, [usize; 3]); 5] = [
    (Pattern::Star { axes: 2 }, [1, 23, 30]),
    (Pattern::Box { axes: 2 }, [1, 23, 30]),
    (Pattern::Triangles, [1, 23, 30]),
    (Pattern::Star { axes: 3 }, [9, 12, 10]),
    (Pattern::Box { axes: 3 }, [9, 12, 10]),
];

/// The graph of a pattern on the points that are `kept`, numbered line after line without gaps.
fn graph(pattern: Pattern, shape: [usize; 3], kept: impl Fn([usize; 3]) -> bool) -> Sparse<f64> {
    let lattice = Lattice { shape, is_periodic: [false; 3] };
    let points = Vec::from_iter(
        (0..lattice.points()).map(|at| lattice.coordinates(at)).filter(|&at| kept(at)),
    );
    let mut triplets = Vec::new();
    for (row, point) in points.iter().enumerate() {
        triplets.push((row, row, 30.0));
        for shift in (0..27).map(shift_of).filter(|&shift| pattern.has(shift)) {
            let target =
                std::array::from_fn(|axis| point[axis].wrapping_add_signed(shift[axis] as isize));
            triplets.extend(points.binary_search(&target).map(|column| (row, column, -1.0)));
        }
    }
    Sparse::from_triplets(points.len(), points.len(), triplets)
}

fn shuffled(a: &Sparse<f64>, seed: u64) -> Sparse<f64> {
    let mut places = Vec::from_iter(indices(a.height));
    fastrand::Rng::with_seed(seed).shuffle(&mut places);
    a.permuted(&places)
}

fn assert_explains(map: &GridMap, a: &Sparse<f64>) {
    for row in 0..a.height {
        let joined = map.couplings(a, row).filter(|(coupling, _)| coupling.joins_neighbours());
        assert_eq!(joined.count(), a.row(row).len());
    }
}

#[test]
fn a_box_is_found_in_any_order() {
    for (pattern, shape) in PATTERNS {
        for seed in 0..5 {
            let a = shuffled(&graph(pattern, shape, |_| true), seed);
            let map = GridMap::recover(&a, 1).unwrap_or_else(|| panic!("{pattern:?}"));
            assert_explains(&map, &a);
            let (mut found, _) = map.renumbering().unwrap();
            let mut expected = Vec::from_iter(shape.into_iter().filter(|&size| size > 1));
            found.sort_unstable();
            expected.sort_unstable();
            assert_eq!(found, expected, "{pattern:?}");
        }
    }
}

#[test]
fn an_l_is_found_in_any_order_and_is_no_box() {
    for (pattern, shape) in PATTERNS {
        let a = shuffled(&graph(pattern, shape, |[_, line, along]| line < 7 || along < 6), 1);
        let map = GridMap::recover(&a, 1).unwrap_or_else(|| panic!("{pattern:?}"));
        assert_explains(&map, &a);
        assert!(map.renumbering().is_none());
    }
}

#[test]
fn a_porous_mask_with_islands_is_found_by_its_numbering() {
    let is_pore = |[layer, line, along]: [usize; 3]| {
        let wave = |at: usize, length: f64| (at as f64 / length).sin();
        wave(layer + 2 * line, 5.1) + wave(along + line, 3.3) + wave(3 * along + layer, 11.7) > -0.6
    };
    for (pattern, shape) in
        [(Pattern::Star { axes: 2 }, [1, 90, 80]), (Pattern::Star { axes: 3 }, [20, 24, 22])]
    {
        let a = graph(pattern, shape, is_pore);
        assert_explains(&GridMap::recover(&a, 1).unwrap_or_else(|| panic!("{pattern:?}")), &a);
    }
}

#[test]
fn a_graph_with_a_far_link_is_no_grid() {
    let a = graph(Pattern::Star { axes: 2 }, [1, 30, 30], |_| true);
    let link = Sparse::from_triplets(900, 900, vec![(0, 899, -1.0), (899, 0, -1.0)]);
    assert!(GridMap::recover(&a.plus(1.0, &link), 1).is_none());
}

#[test]
fn the_dissection_of_a_mask_orders_each_unknown_once_and_ends_in_a_separator() {
    let is_kept = |[_, y, x]: [usize; 3]| (x as f64 - 14.0).hypot(y as f64 - 9.0) > 4.0;
    for (pattern, shape) in PATTERNS.into_iter().filter(|(_, shape)| shape[0] == 1) {
        let a =
            Sparse::without_unknowns(&graph(pattern, shape, is_kept).into(), [0, 7].into_iter());
        let order = GridMap::recover(&a, 1).unwrap().nested_dissection(&a).unwrap();
        let mut sorted = order.clone();
        sorted.sort_unstable();
        assert!(sorted.into_iter().eq(indices(a.height)), "{pattern:?}");

        // With the last line of the order gone, its first and its last unknowns are no longer joined.
        let (inside, separator) = order.split_at(a.height - shape[1]);
        let mut removed = Vec::from_iter(separator.iter().map(|&at| at as usize));
        removed.sort_unstable();
        let parts = crate::prepare::first_of_each_component(&Sparse::without_unknowns(
            &a,
            removed.into_iter(),
        ));
        assert_ne!(
            parts[inside[10] as usize],
            parts[inside[inside.len() - 1] as usize],
            "{pattern:?}"
        );
    }
}
