//! Gathering and scattering by whole stretches of memory, where a tile's layout allows it. Each
//! function returns `None`, having done nothing, where it does not.

use super::padded::PaddedAxis;
use super::pass::MAX_TILE_WIDTH;
use super::tile::{PassTile, Strand, Strands, join, separate, times, wrap};
use crate::scalar::Values;
use crate::transform::line::Link;
use crate::transform::{Map, Packing, Port};
use num_complex::Complex64;

impl PassTile<'_> {
    /// Where the tile's strands start, in real numbers, if they lie side by side.
    #[inline(always)]
    fn side_by_side(&self, strands: &Strands, port: &Port) -> Option<usize> {
        let is_two_strands = self.pass.halved || port.lanes == Packing::Pair;
        let used = || {
            strands[..self.transforms.len()]
                .iter()
                .flat_map(|pair| &pair[..1 + usize::from(is_two_strands)])
        };
        let start = |strand: &Strand| match port.map {
            Map::Direct => Some(strand.line_start + strand.slot * port.inner),
            Map::Table(_) => (strand.slot == strands[0][0].slot).then_some(strand.line_start),
            Map::Wrapped { .. } => (strand.line_start == strands[0][0].line_start)
                .then_some(strand.line_start + strand.slot),
        };
        let first = start(&strands[0][0]).filter(|_| {
            self.pass.is_strided() && (is_two_strands || port.lanes == Packing::Complex)
        })?;
        let is_adjacent =
            used().zip(first..).all(|(strand, at)| !strand.is_copy && start(strand) == Some(at));
        is_adjacent.then_some(first * port.lanes.reals())
    }

    /// The port's links, if each transform is a whole pair of lines with adjacent points.
    #[inline(always)]
    fn line_pairs<'p>(&self, strands: &Strands, port: &'p Port) -> Option<&'p [Link]> {
        let is_whole = port.lanes == Packing::Pair
            && port.inner == 1
            && self.pass.before * self.pass.after == 1;
        match &port.map {
            Map::Table(links) if is_whole && !strands[self.transforms.len() - 1][1].is_copy => {
                Some(links)
            }
            _ => None,
        }
    }

    #[inline(always)]
    pub fn load_stretches(&mut self, strands: &Strands) -> Option<()> {
        let pass = self.pass;
        let port = &self.pass.load;
        let width = self.transforms.len();
        if let Some(links) = self.line_pairs(strands, port) {
            for (row, [first, _]) in self.rows.chunks_exact_mut(self.pitch).zip(strands) {
                self.array.with_source(
                    first.line_start,
                    2 * port.points,
                    #[inline(always)]
                    |lines: &[f64]| {
                        let (re, im) = lines.split_at(port.points);
                        for (value, link) in row.iter_mut().zip(links) {
                            *value =
                                Complex64::new(re[link.point as usize], im[link.point as usize])
                                    * link.factor;
                        }
                    },
                );
                row[links.len()..pass.len].fill(Complex64::ZERO);
            }
            return Some(());
        }
        let start = self.side_by_side(strands, port)?;
        let step = port.inner * port.lanes.reals();
        if let Map::Wrapped { .. } = port.map {
            self.load_around(PaddedAxis::of(&strands[0][0], pass, port));
            return Some(());
        }
        for index in 0..pass.len {
            let (point, factor) = match &port.map {
                Map::Table(links) => {
                    let link =
                        links.get(strands[0][0].slot + index * pass.after).unwrap_or(&Link::NONE);
                    (link.point as usize, Some(link.factor))
                }
                _ => (index * pass.after, None),
            };
            self.array.with_source(
                start + point * step,
                width,
                #[inline(always)]
                |stretch: &[Complex64]| {
                    let column = self.rows[index..].iter_mut().step_by(self.pitch);
                    column.zip(stretch).for_each(|(to, &from)| *to = times(from, factor));
                },
            );
        }
        Some(())
    }

    #[inline(always)]
    pub fn store_stretches(&mut self, strands: &Strands) -> Option<()> {
        let pass = self.pass;
        let port = &self.pass.store;
        let width = self.transforms.len();
        if let Some(links) = self.line_pairs(strands, port) {
            let scale = pass.scale.as_deref().and_then(Values::as_slice::<f64>);
            for (row, [first, _]) in self.rows.chunks_exact(self.pitch).zip(strands) {
                self.array.with_target(
                    first.line_start,
                    2 * port.points,
                    #[inline(always)]
                    |lines: &mut [f64]| {
                        let (re, im) = lines.split_at_mut(port.points);
                        for (value, link) in row.iter().zip(links) {
                            Complex64 {
                                re: re[link.point as usize],
                                im: im[link.point as usize],
                            } = value * link.factor;
                        }
                        for (scale, (line, start)) in scale
                            .iter()
                            .flat_map(|scale| [scale; 2])
                            .zip([(re, 0), (im, port.points)])
                        {
                            let factors = &scale[wrap(first.line_start + start, scale.len())..];
                            line.iter_mut()
                                .zip(factors)
                                .for_each(|(value, factor)| *value *= factor);
                        }
                    },
                );
            }
            return Some(());
        }
        let start = self.side_by_side(strands, port).filter(|_| pass.scale.is_none())?;
        if let Map::Wrapped { first } = port.map {
            self.store_around(
                PaddedAxis::of(&strands[0][0], pass, port),
                first * port.lanes.reals(),
            );
            return Some(());
        }
        for index in 0..pass.len {
            let (point, factor) = match &port.map {
                Map::Table(links) => match links.get(strands[0][0].slot + index * pass.after) {
                    Some(link) if *link != Link::NONE => (link.point as usize, Some(link.factor)),
                    _ => continue,
                },
                _ => (index * pass.after, None),
            };
            self.array.with_target(
                start + point * port.inner * port.lanes.reals(),
                width,
                #[inline(always)]
                |stretch: &mut [Complex64]| {
                    let column = self.rows[index..].iter().step_by(self.pitch);
                    stretch
                        .iter_mut()
                        .zip(column)
                        .for_each(|(to, &from)| *to = times(from, factor));
                },
            );
        }
        Some(())
    }

    /// Where a halved tile's bins start and how far apart they are, in real numbers.
    #[inline(always)]
    fn half_layout(&self, strands: &Strands, port: &Port) -> Option<(usize, usize)> {
        let last = strands[self.transforms.len() - 1][1];
        let phase_step = if self.pass.inner > 1 { 0 } else { 2 * self.transforms.len() - 1 };
        let start = self
            .side_by_side(strands, port)
            .filter(|_| last.phase == strands[0][0].phase + phase_step)?;
        Some((start, 2 * self.pass.after * self.pass.inner))
    }

    #[inline(always)]
    pub fn store_half_stretches(&mut self, strands: &Strands) -> Option<()> {
        let len = self.pass.len;
        let (start, step) = self.half_layout(strands, &self.pass.store)?;
        let mut halves = [[Complex64::ZERO; 2]; MAX_TILE_WIDTH];
        for (bin, steps) in self.host.twiddle_steps.iter().enumerate() {
            for (halves, row) in halves.iter_mut().zip(self.rows.chunks_exact(self.pitch)) {
                *halves = separate(row[bin], row[wrap(len - bin, len)]);
            }
            let first = self.host.roots.get(bin * strands[0][0].phase);
            self.array.with_target(
                start + bin * step,
                2 * self.transforms.len(),
                #[inline(always)]
                |stretch: &mut [Complex64]| {
                    for ((to, half), step) in
                        stretch.iter_mut().zip(halves.as_flattened()).zip(steps)
                    {
                        *to = half * (first * step);
                    }
                },
            );
        }
        Some(())
    }

    #[inline(always)]
    pub fn load_half_stretches(&mut self, strands: &Strands) -> Option<()> {
        let len = self.pass.len;
        let (start, step) = self.half_layout(strands, &self.pass.load)?;
        let mut halves = [[Complex64::ZERO; 2]; MAX_TILE_WIDTH];
        for (bin, steps) in self.host.twiddle_steps.iter().enumerate() {
            let first = self.host.roots.get(bin * strands[0][0].phase);
            self.array.with_source(
                start + bin * step,
                2 * self.transforms.len(),
                #[inline(always)]
                |stretch: &[Complex64]| {
                    for ((half, from), step) in
                        halves.as_flattened_mut().iter_mut().zip(stretch).zip(steps)
                    {
                        *half = from * (first * step).conj();
                    }
                },
            );
            for (&halves, row) in halves.iter().zip(self.rows.chunks_exact_mut(self.pitch)) {
                [row[wrap(len - bin, len)], row[bin]] = join(halves);
            }
        }
        Some(())
    }
}
