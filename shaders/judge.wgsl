// Ends one iteration: applies the stop test to the root of what was measured.

@group(0) @binding(1) var<uniform> count: u32;
@group(0) @binding(2) var<storage> partials: array<Complex>;

@compute @workgroup_size(GROUP)
fn main(@builtin(local_invocation_index) local: u32) {
    var share = Complex();
    for (var i = local; i < count; i += GROUP) {
        share += partials[i];
    }
    let total = reduce(local, share);
    if local == 0u && judge.verdict == 0u {
        judge.verdict = observe(norm_of(total.x));
    }
}
