//! How a transform's length divides into passes over memory, and a pass into radices.

use std::collections::HashMap;

/// The most points that one invocation keeps in registers. More would spill in f64.
const MAX_RADIX: usize = 16;
const MAX_STAGES: usize = 4;
/// With more workgroup memory for each invocation, too few would be in flight to hide latency.
const BYTES_FOR_EACH_INVOCATION: usize = 128;
/// Memory is fetched in sectors, and best in whole cache lines.
const SECTOR: usize = 32;
const CACHE_LINE: usize = 64;
/// The unit of [`Capacity::work`]: one stage with every invocation busy, or one trip to memory.
const STAGE_WORK: usize = 8;
const PRIMES: [usize; 6] = [2, 3, 5, 7, 11, 13];

/// Whether `n` has only prime factors that the kernels have butterflies for.
pub fn is_smooth(mut n: usize) -> bool {
    for prime in PRIMES {
        while n.is_multiple_of(prime) && n > 0 {
            n /= prime;
        }
    }
    n == 1
}

/// What a device's workgroup offers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Workgroup {
    pub bytes: usize,
    pub invocations: usize,
    /// Of one complex number.
    pub point_bytes: usize,
}

impl Workgroup {
    /// The fewest and most even radices that `len` can be transformed with, `tile` times side by side.
    pub fn radices(&self, len: usize, tile: usize) -> Option<Vec<usize>> {
        let choices: Vec<_> =
            (2..=MAX_RADIX).filter(|&r| len.is_multiple_of(r) && is_smooth(r)).collect();
        if len == 1 {
            return Some(vec![1]);
        }
        // The smallest radix sets the invocations.
        let smallest = |radices: &Vec<usize>| radices.iter().min().copied().unwrap_or(1);
        let fits = |radices: &Vec<usize>| tile * len / smallest(radices) <= self.invocations;
        let is_lean = |radices: &Vec<usize>| {
            smallest(radices) * self.point_bytes <= BYTES_FOR_EACH_INVOCATION
        };
        let best = |is_allowed: &dyn Fn(&Vec<usize>) -> bool| {
            (1..=MAX_STAGES).find_map(|count| {
                let allowed =
                    products(len, count, &choices, &choices).into_iter().filter(is_allowed);
                allowed.max_by_key(|radices| {
                    (smallest(radices), std::cmp::Reverse(radices.iter().sum::<usize>()))
                })
            })
        };
        best(&|radices| fits(radices) && is_lean(radices))
            .or_else(|| best(&fits).filter(|_| len <= MAX_RADIX))
    }

    /// The most transforms of `len` points that its memory holds, as a power of two.
    pub fn widest_tile(&self, len: usize) -> usize {
        1 << (self.bytes / self.point_bytes / len).ilog2()
    }

    /// The transforms that must lie side by side.
    pub fn least_tile(&self, is_strided: bool) -> usize {
        if is_strided { SECTOR / self.point_bytes } else { 1 }
    }
}

/// Every way to write `n` with `count` factors: the last from `lasts`, the rest from `others`.
fn products(n: usize, count: usize, others: &[usize], lasts: &[usize]) -> Vec<Vec<usize>> {
    if count == 1 {
        return if lasts.contains(&n) { vec![vec![n]] } else { Vec::new() };
    }
    let firsts = others.iter().filter(|&&first| n.is_multiple_of(first));
    let tails = |&first: &usize| {
        let tails = products(n / first, count - 1, others, lasts).into_iter();
        tails.map(move |tail| [vec![first], tail].concat())
    };
    firsts.flat_map(tails).collect()
}

/// Where the points of a pass's transform stay between its load and its store.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FastMemory {
    /// A core's cache. A pass takes any length, as rustfft does.
    Cache,
    /// The invocations of a workgroup share a long transform, which saves passes over memory.
    Workgroup(Workgroup),
}

/// What one pass can hold in fast memory.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Capacity {
    /// The longest axis that is done in one pass.
    pub whole: usize,
    /// The longest pass over adjacent points, when an axis takes several.
    pub adjacent: usize,
    /// The longest pass over distant points. Several of these run side by side, so that memory is
    /// still read in stretches.
    pub strided: usize,
    /// How many times longer than the others the last pass should be.
    pub aspect: usize,
    pub memory: FastMemory,
}

impl Capacity {
    pub const HOST: Self = Self {
        whole: 1 << 14,
        adjacent: 1 << 16,
        strided: 1 << 10,
        aspect: 32,
        memory: FastMemory::Cache,
    };

    pub fn device(workgroup: Workgroup) -> Self {
        let whole = workgroup.bytes / workgroup.point_bytes;
        let strided = workgroup.bytes / SECTOR;
        Self {
            whole,
            adjacent: whole,
            strided,
            aspect: 1,
            memory: FastMemory::Workgroup(workgroup),
        }
    }

    fn fits(&self, len: usize, is_strided: bool) -> bool {
        match self.memory {
            FastMemory::Cache => true,
            FastMemory::Workgroup(workgroup) => {
                let tile = workgroup.least_tile(is_strided);
                tile * len <= self.whole && workgroup.radices(len, tile).is_some()
            }
        }
    }

    /// The longest power of two up to `most` that goes there and back in one pass.
    pub fn longest_block(&self, most: usize) -> usize {
        let mut lengths = (0..=most.min(self.whole).ilog2()).rev().map(|bits| 1 << bits);
        lengths.find(|&len| self.fits(len, false)).unwrap_or(1)
    }

    /// Whether a pass over distant real numbers can read enough of them at a time without pairing them.
    pub fn takes_unpaired(&self, len: usize) -> bool {
        let FastMemory::Workgroup(workgroup) = self.memory else { return true };
        2 * len <= self.strided && workgroup.radices(len, 2 * workgroup.least_tile(true)).is_some()
    }

    /// The lengths of the passes that transform `n` points, or `None` if that takes Bluestein.
    pub fn split(&self, n: usize, is_adjacent: bool) -> Option<Vec<usize>> {
        if n <= self.whole && self.fits(n, !is_adjacent) {
            return Some(vec![n]);
        }
        if !is_smooth(n) {
            return None;
        }
        let up_to = |max: usize, is_strided: bool| -> Vec<usize> {
            (2..=max.min(n))
                .filter(|&len| n.is_multiple_of(len) && self.fits(len, is_strided))
                .collect()
        };
        let others = up_to(self.strided, true);
        let lasts = if is_adjacent { up_to(self.adjacent, false) } else { others.clone() };
        let works: HashMap<usize, usize> = lasts.iter().map(|&len| (len, self.work(len))).collect();
        let cost = |lens: &Vec<usize>| self.cost_in_tiles(lens, is_adjacent, &works);
        (2..=n.ilog2() as usize)
            .find_map(|count| products(n, count, &others, &lasts).into_iter().min_by_key(cost))
    }

    /// By priority: the passes that read less than a cache line, the arithmetic, and the longest pass.
    fn cost_in_tiles(
        &self,
        lens: &[usize],
        is_adjacent: bool,
        works: &HashMap<usize, usize>,
    ) -> [usize; 3] {
        let last = lens.len() - 1;
        let strided = if is_adjacent { &lens[..last] } else { lens };
        let narrow = match self.memory {
            FastMemory::Workgroup(workgroup) => {
                strided.iter().filter(|&len| len * CACHE_LINE > workgroup.bytes).count()
            }
            FastMemory::Cache => 0,
        };
        let work = lens.iter().filter_map(|len| works.get(len)).sum();
        let longest = lens[..last].iter().map(|len| len * self.aspect).fold(lens[last], usize::max);
        [narrow, work, longest]
    }

    /// A pass's arithmetic for each point. A stage of a larger radix keeps fewer invocations busy
    /// for longer, and the others wait.
    fn work(&self, len: usize) -> usize {
        let FastMemory::Workgroup(workgroup) = self.memory else { return STAGE_WORK };
        match workgroup.radices(len, 1) {
            Some(radices) => {
                STAGE_WORK * radices.iter().sum::<usize>() / radices.iter().min().unwrap_or(&1)
            }
            None => STAGE_WORK,
        }
    }

    /// The cheapest length of at least `n` to pad a convolution to, and its passes.
    pub fn padded(&self, n: usize, is_adjacent: bool) -> (usize, Vec<usize>) {
        let odd_parts = [1, 3, 5, 7, 9, 15, 21, 25, 27, 35, 45, 63, 75, 81, 125, 135];
        let lengths = odd_parts.map(|odd| odd * n.div_ceil(odd).next_power_of_two());
        let plans =
            lengths.into_iter().filter_map(|len| Some((len, self.split(len, is_adjacent)?)));
        let cost = |(len, passes): &(usize, Vec<usize>)| {
            len * passes.iter().map(|&pass| STAGE_WORK + self.work(pass)).sum::<usize>()
        };
        plans.min_by_key(cost).expect("a power of two always splits")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_million_points_take_two_passes() {
        let workgroup = Workgroup { bytes: 32 << 10, invocations: 1024, point_bytes: 16 };
        let device = Capacity::device(workgroup);
        assert_eq!(device.split(1 << 20, true), Some(vec![512, 2048]));
        assert_eq!(device.split(1_000_000, true), Some(vec![500, 2000]));
        assert_eq!(workgroup.radices(512, 4), Some(vec![8, 8, 8]));
        assert_eq!(device.split(1_000_003, true), None);
    }

    #[test]
    fn every_smooth_length_splits_within_capacity() {
        let workgroup = Workgroup { bytes: 16 << 10, invocations: 256, point_bytes: 16 };
        let device = Capacity::device(workgroup);
        for n in (1..3000).chain([1 << 24, 10_000_000, 13usize.pow(6)]).filter(|&n| is_smooth(n)) {
            let passes = device.split(n, true).unwrap();
            assert_eq!(passes.iter().product::<usize>(), n);
            for len in passes {
                assert!(len <= device.whole);
                assert_eq!(workgroup.radices(len, 1).unwrap().iter().product::<usize>(), len);
            }
        }
    }
}
