//! One tile of a pass: gather, transform, scatter.
//!
//! The loops here take any layout, one element at a time. `stretches` has faster ones for the usual
//! layouts.

use super::pass::{HostPass, MAX_TILE_WIDTH};
use crate::algebra::shared_array::SharedArray;
use crate::scalar::Values;
use crate::transform::line::Link;
use crate::transform::{Map, Packing, Pass, Port, Step};
use num_complex::Complex64;
use std::ops::Range;

/// One real or complex line of a short transform in a stored array.
#[derive(Clone, Copy, Default)]
pub struct Strand {
    pub line_start: usize,
    pub slot: usize,
    /// The slot's last digit, which sets the twiddle factors.
    pub phase: usize,
    /// An odd strand out is paired with a copy of itself, which is not stored.
    pub is_copy: bool,
}

pub type Strands = [[Strand; 2]; MAX_TILE_WIDTH];

pub struct PassTile<'a> {
    pub host: &'a HostPass,
    pub pass: &'a Pass,
    pub array: &'a SharedArray<'a>,
    pub transforms: Range<usize>,
    pub rows: &'a mut [Complex64],
    pub pitch: usize,
}

impl PassTile<'_> {
    #[inline(always)]
    pub fn run(&mut self, scratch: &mut [Complex64]) {
        let (host, pass) = (self.host, self.pass);
        if self.array.is_in_place()
            && !pass.is_strided()
            && pass.load == pass.store
            && is_plain(&pass.load)
        {
            for index in self.transforms.clone() {
                self.array.with_target(
                    2 * index * pass.len,
                    pass.len,
                    #[inline(always)]
                    |row| host.transform(index, row, scratch),
                );
            }
            return;
        }
        let is_backward = matches!(pass.step, Step::Backward);
        let (inputs, outputs) = (self.strands(&pass.load), self.strands(&pass.store));
        if pass.halved && is_backward {
            self.load_half_stretches(&inputs).unwrap_or_else(|| self.load_halves(&inputs));
        } else {
            self.load_stretches(&inputs).unwrap_or_else(|| self.load(&inputs));
            if is_backward {
                self.twiddle(&inputs, |root| root.conj());
            }
        }
        for (index, row) in self.transforms.clone().zip(self.rows.chunks_mut(self.pitch)) {
            host.transform(index, &mut row[..pass.len], scratch);
        }
        if pass.halved && !is_backward {
            self.store_half_stretches(&outputs).unwrap_or_else(|| self.store_halves(&outputs));
        } else {
            if !is_backward {
                self.twiddle(&outputs, |root| root);
            }
            self.store_stretches(&outputs).unwrap_or_else(|| self.store(&outputs));
        }
    }

    fn strands(&self, port: &Port) -> Strands {
        let pass = self.pass;
        let mut strands = Strands::default();
        for (pair, index) in strands.iter_mut().zip(self.transforms.clone()) {
            for (lane, strand) in pair.iter_mut().enumerate() {
                let wanted = if pass.halved { 2 * index + lane } else { index };
                let (line, slot) = pass.locate(wanted.min(pass.strands() - 1));
                let line = if port.lanes == Packing::Pair { 2 * line + lane } else { line };
                *strand = Strand {
                    line_start: port.line_start(line.min(port.lines - 1)),
                    slot,
                    phase: slot % pass.after,
                    is_copy: wanted >= pass.strands() || line >= port.lines,
                };
            }
        }
        strands
    }

    /// Visits the first `count` points of every row, in the order that suits the stored array.
    #[inline(always)]
    fn visit(
        &mut self,
        strands: &Strands,
        count: usize,
        mut each: impl FnMut(&[Strand; 2], usize, &mut [Complex64]),
    ) {
        if self.pass.is_strided() {
            for point in 0..count {
                let rows = self.rows.chunks_exact_mut(self.pitch);
                rows.zip(strands).for_each(|(row, strands)| each(strands, point, row));
            }
        } else {
            for (row, strands) in self.rows.chunks_exact_mut(self.pitch).zip(strands) {
                (0..count).for_each(|point| each(strands, point, row));
            }
        }
    }

    fn load(&mut self, strands: &Strands) {
        let points = self.pass.load.points;
        match &self.pass.load.map {
            Map::Direct => self.load_by(strands, |slot| (slot, None)),
            Map::Wrapped { .. } => self.load_by(strands, |slot| (wrap(slot, points), None)),
            Map::Table(links) => self.load_by(strands, |slot| {
                let link = links.get(slot).unwrap_or(&Link::NONE);
                (link.point as usize, Some(link.factor))
            }),
        }
    }

    #[inline(always)]
    fn load_by(&mut self, strands: &Strands, map: impl Fn(usize) -> (usize, Option<Complex64>)) {
        let (array, Pass { len, after, halved, load, .. }) = (self.array, self.pass);
        let len = *len;
        let after = *after;
        let inner = load.inner;
        let find = |strand: &Strand, point: usize| {
            let (point, factor) = map(strand.slot + point * after);
            (strand.line_start + point * inner, factor)
        };
        match load.lanes {
            Packing::Complex => self.visit(strands, len, |[strand, _], point, row| {
                let (at, factor) = find(strand, point);
                row[point] = times(array.read(at), factor);
            }),
            Packing::Real if !halved => self.visit(strands, len, |[strand, _], point, row| {
                let (at, factor) = find(strand, point);
                row[point] = times(array.read::<f64>(at).into(), factor);
            }),
            Packing::Real | Packing::Pair => {
                self.visit(strands, len, |[first, second], point, row| {
                    let ((re, factor), (im, _)) = (find(first, point), find(second, point));
                    row[point] = times(Complex64::new(array.read(re), array.read(im)), factor);
                })
            }
        }
    }

    fn store(&mut self, strands: &Strands) {
        let Pass { len, after, store, .. } = self.pass;
        let points = self.pass.store.points;
        match &store.map {
            Map::Direct => self.store_by(strands, *len, |slot| Some((slot, None))),
            &Map::Wrapped { first } => self.store_by(strands, *len, |slot| {
                (first..first + points).contains(&slot).then(|| (wrap(slot, points), None))
            }),
            Map::Table(links) => {
                self.store_by(strands, links.len().div_ceil(*after).min(*len), |slot| {
                    let link = links.get(slot).filter(|link| link.factor != Link::NONE.factor)?;
                    Some((link.point as usize, Some(link.factor)))
                })
            }
        }
    }

    #[inline(always)]
    fn store_by(
        &mut self,
        strands: &Strands,
        count: usize,
        map: impl Fn(usize) -> Option<(usize, Option<Complex64>)>,
    ) {
        let (array, Pass { after, halved, store, scale, .. }) = (self.array, self.pass);
        let after = *after;
        let inner = store.inner;
        let find = std::convert::identity(
            #[inline(always)]
            |strand: &Strand, point: usize, value: Complex64| {
                let (point, factor) =
                    map(strand.slot + point * after).filter(|_| !strand.is_copy)?;
                Some((strand.line_start + point * inner, times(value, factor)))
            },
        );
        if store.lanes == Packing::Complex {
            let scale = scale.as_deref().and_then(Values::as_slice::<Complex64>);
            return self.visit(
                strands,
                count,
                #[inline(always)]
                |[strand, _], point, row| {
                    if let Some((at, value)) = find(strand, point, row[point]) {
                        array.write(
                            at,
                            times(value, scale.map(|scale| scale[wrap(at, scale.len())])),
                        );
                    }
                },
            );
        }
        let scale = scale.as_deref().and_then(Values::as_slice::<f64>);
        let write = |at: usize, value: f64| {
            array.write(at, scale.map_or(value, |scale| value * scale[wrap(at, scale.len())]))
        };
        let has_second = *halved || store.lanes == Packing::Pair;
        self.visit(
            strands,
            count,
            #[inline(always)]
            |[first, second], point, row| {
                if let Some((at, value)) = find(first, point, row[point]) {
                    write(at, value.re);
                }
                if has_second && let Some((at, value)) = find(second, point, row[point]) {
                    write(at, value.im);
                }
            },
        );
    }

    fn twiddle(&mut self, strands: &Strands, direction: impl Fn(Complex64) -> Complex64) {
        if self.pass.after > 1 {
            for (row, [strand, _]) in self.rows.chunks_mut(self.pitch).zip(strands) {
                for (bin, value) in row[..self.pass.len].iter_mut().enumerate() {
                    *value *= direction(self.host.roots.get(bin * strand.phase));
                }
            }
        }
    }

    /// Separates the spectra of the two real strands, and stores the first half of each.
    fn store_halves(&mut self, strands: &Strands) {
        let array = self.array;
        let roots = &self.host.roots;
        let &Pass { len, after, inner, .. } = self.pass;
        self.visit(strands, len / 2 + 1, |strands, bin, row| {
            for (strand, value) in strands.iter().zip(separate(row[bin], row[wrap(len - bin, len)]))
            {
                if !strand.is_copy {
                    let value = value * roots.get(bin * strand.phase);
                    array.write(strand.line_start + (strand.slot + bin * after) * inner, value);
                }
            }
        });
    }

    /// Undoes [`Self::store_halves`].
    fn load_halves(&mut self, strands: &Strands) {
        let array = self.array;
        let roots = &self.host.roots;
        let &Pass { len, after, inner, .. } = self.pass;
        self.visit(strands, len / 2 + 1, |strands, bin, row| {
            let halves = strands.map(|strand| {
                let value: Complex64 =
                    array.read(strand.line_start + (strand.slot + bin * after) * inner);
                value * roots.get(bin * strand.phase).conj()
            });
            [row[wrap(len - bin, len)], row[bin]] = join(halves);
        });
    }
}

fn is_plain(port: &Port) -> bool {
    port.lanes == Packing::Complex && port.map == Map::Direct
}

#[inline(always)]
pub fn times(value: Complex64, factor: Option<Complex64>) -> Complex64 {
    factor.map_or(value, |factor| value * factor)
}

/// `index % period`, without a division in the usual cases.
#[inline(always)]
pub fn wrap(index: usize, period: usize) -> usize {
    match index.checked_sub(period) {
        None => index,
        Some(less) if less < period => less,
        Some(less) => less % period,
    }
}

/// The bins of two real strands, from those of their sum with i at a frequency and at its negative.
#[inline(always)]
pub fn separate(value: Complex64, image: Complex64) -> [Complex64; 2] {
    let value = value * 0.5;
    let image = image.conj() * 0.5;
    [value + image, Complex64::new(value.im - image.im, image.re - value.re)]
}

/// Undoes [`separate`]. The image comes first, so that the value wins where both are one bin.
#[inline(always)]
pub fn join([first, second]: [Complex64; 2]) -> [Complex64; 2] {
    [
        Complex64::new(first.re + second.im, second.re - first.im),
        Complex64::new(first.re - second.im, first.im + second.re),
    ]
}
