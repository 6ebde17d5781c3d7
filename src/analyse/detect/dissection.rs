//! George's nested dissection (1973): both halves of a grid before the layer that separates them.

use super::Structure;
use std::ops::Range;

type Cuboid = [Range<usize>; 3];

impl Structure {
    /// An order of elimination, if the grid has more than one axis.
    pub fn nested_dissection(&self) -> Option<Vec<u32>> {
        let axes = Some(&self.with_walls.grid.axes).filter(|axes| axes.len() > 1)?;
        let mut whole: Cuboid =
            std::array::from_fn(|index| 0..axes.get(index).map_or(1, |axis| axis.points));
        // One more layer cuts each periodic axis open.
        let periodic = (0..axes.len()).filter(|&index| axes[index].is_periodic());
        let seams: Vec<Cuboid> = periodic
            .map(|index| {
                let mut seam = whole.clone();
                seam[index].end = self.reaches[index].min(axes[index].points);
                whole[index].start = seam[index].end;
                seam
            })
            .collect();
        let mut order = Vec::new();
        self.dissect(whole, &mut order);
        seams.into_iter().rev().for_each(|seam| self.dissect(seam, &mut order));
        Some(order)
    }

    fn dissect(&self, part: Cuboid, order: &mut Vec<u32>) {
        let grid = &self.with_walls.grid;
        let reach = |index: usize| self.reaches[index].max(1);
        let divisible = (0..grid.axes.len()).filter(|&index| part[index].len() >= reach(index) + 2);
        let length = |index: usize| part[index].len() as f64 / reach(index) as f64;
        if let Some(index) = divisible.max_by(|&a, &b| length(a).total_cmp(&length(b))) {
            let Range { start, end } = part[index];
            let middle = (start + end - reach(index)) / 2;
            for range in [start..middle, middle + reach(index)..end, middle..middle + reach(index)]
            {
                let mut piece = part.clone();
                piece[index] = range;
                self.dissect(piece, order);
            }
            return;
        }
        let [first, second, third] = part;
        for (i, j) in first.flat_map(|i| second.clone().map(move |j| (i, j))) {
            let unknowns = third.clone().map(|k| (grid.point([i, j, k]) * grid.components) as u32);
            order.extend(unknowns.flat_map(|first| first..first + grid.components as u32));
        }
    }
}
