//! How a transform's length divides into passes over memory, and a pass into radices.

/// The invocations that share one short transform: WebGPU's default limit for a workgroup.
pub const MAX_WORKERS: usize = 256;
/// The most points that one invocation keeps in registers.
const MAX_RADIX: usize = 32;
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

/// The fewest and most even radices, at most three, that a workgroup can transform `len` with.
pub fn radices(len: usize) -> Option<Vec<usize>> {
    let choices: Vec<_> =
        (2..=MAX_RADIX).filter(|&r| len.is_multiple_of(r) && is_smooth(r)).collect();
    if len == 1 {
        return Some(vec![1]);
    }
    (1..=3).find_map(|count| {
        let smallest = |radices: &Vec<usize>| radices.iter().min().copied().unwrap_or(1);
        let best = products(len, count, &choices, &choices).into_iter().max_by_key(smallest)?;
        (len / smallest(&best) <= MAX_WORKERS).then_some(best)
    })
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

/// What one pass can hold in fast memory: a workgroup's, or a core's cache.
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
    /// Whether a pass takes any length, as rustfft does, or only what [`radices`] can split.
    pub any_length: bool,
}

impl Capacity {
    pub const HOST: Self =
        Self { whole: 1 << 14, adjacent: 1 << 16, strided: 1 << 10, aspect: 32, any_length: true };

    /// For a device with `bytes` of workgroup memory and complex numbers of `point_bytes`.
    pub fn device(bytes: usize, point_bytes: usize) -> Self {
        // Memory is fetched in sectors of 32 bytes.
        let (whole, strided) = (bytes / point_bytes, bytes / 32);
        Self { whole, adjacent: whole, strided, aspect: 1, any_length: false }
    }

    /// The lengths of the passes that transform `n` points, or `None` if that takes Bluestein.
    pub fn split(&self, n: usize, is_adjacent: bool) -> Option<Vec<usize>> {
        let fits = |len: usize| self.any_length || radices(len).is_some();
        if n <= self.whole && fits(n) {
            return Some(vec![n]);
        }
        if !is_smooth(n) {
            return None;
        }
        let up_to = |max: usize| -> Vec<usize> {
            (2..=max.min(n)).filter(|&len| n.is_multiple_of(len) && fits(len)).collect()
        };
        let others = up_to(self.strided);
        let lasts = if is_adjacent { up_to(self.adjacent) } else { others.clone() };
        let works: Vec<_> = lasts.iter().map(|&len| (len, self.work(len))).collect();
        let cost = |lens: &Vec<usize>| {
            let work: usize = works
                .iter()
                .map(|(len, work)| work * lens.iter().filter(|&l| l == len).count())
                .sum();
            let last = lens.len() - 1;
            let longest =
                lens[..last].iter().map(|len| len * self.aspect).fold(lens[last], usize::max);
            (work, longest)
        };
        (2..=n.ilog2() as usize)
            .find_map(|count| products(n, count, &others, &lasts).into_iter().min_by_key(cost))
    }

    /// A pass's arithmetic for each point. A stage of a larger radix keeps fewer invocations busy
    /// for longer, and the others wait.
    fn work(&self, len: usize) -> usize {
        match (!self.any_length).then(|| radices(len)).flatten() {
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
        let device = Capacity::device(32 << 10, 16);
        assert_eq!(device.split(1 << 20, true), Some(vec![1024, 1024]));
        assert_eq!(device.split(1_000_000, true), Some(vec![625, 1600]));
        assert_eq!(radices(1024), Some(vec![32, 32]));
        assert_eq!(device.split(1_000_003, true), None);
    }

    #[test]
    fn every_smooth_length_splits_within_capacity() {
        let device = Capacity::device(16 << 10, 16);
        for n in (1..3000).chain([1 << 24, 10_000_000, 13usize.pow(6)]).filter(|&n| is_smooth(n)) {
            let passes = device.split(n, true).unwrap();
            assert_eq!(passes.iter().product::<usize>(), n);
            for len in passes {
                assert!(len <= device.whole);
                assert_eq!(radices(len).unwrap().iter().product::<usize>(), len);
            }
        }
    }
}
