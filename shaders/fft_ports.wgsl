// Where a pass finds its input and puts its output. `Port` and `Pass` on the host explain the terms.
//
// Mirror extensions, Bluestein's chirp, padding, the packing of real data and some scalings by D⁻¹
// all happen here, so none of them costs a pass over memory.
//
// Constants: LOAD, STORE, SIZES, HALVED, SCALES, and `alias Source`.

const COMPLEX = 0u;
const REAL = 1u;
const PAIR = 2u;

const DIRECT = 0u;
const WRAPPED = 1u;
const TABLE = 2u;

struct Access {
    lanes: u32,
    map: u32,
}

struct Port {
    lines: u32,
    points: u32,
    inner: u32,
    // The first slot of a wrapped store, or the last of a table.
    bound: u32,
}

struct Sizes {
    load: Port,
    store: Port,
    before: u32,
    after: u32,
    inner: u32,
    strands: u32,
    scale_len: u32,
    table_len: u32,
    repeat: u32,
}

struct Link {
    re: Real,
    im: Real,
    point: u32,
}

struct Strand {
    line_start: u32,
    slot: u32,
    // Its place among the strands that later passes join.
    phase: u32,
    // A strand past the last one repeats it, and is not stored.
    is_copy: bool,
}

// The first element of `source` and of `sink`, for one block of a vector.
@group(0) @binding(1) var<uniform> starts: vec2<u32>;
@group(0) @binding(3) var<storage> load_links: array<Link>;
@group(0) @binding(4) var<storage> store_links: array<Link>;
@group(0) @binding(5) var<storage> scale: array<Scalar>;
@group(0) @binding(7) var<storage> source: array<Source>;
@group(0) @binding(8) var<storage, read_write> sink: array<Scalar>;

fn strand_of(access: Access, port: Port, transform: u32, lane: u32) -> Strand {
    let wanted = select(transform, 2u * transform + lane, HALVED);
    let index = min(wanted, SIZES.strands - 1u);
    let outer = index / SIZES.inner;
    let rest = outer / SIZES.after;
    let block = rest / SIZES.before;
    let work_line = index + (block - outer) * SIZES.inner;
    let wanted_line = select(work_line, 2u * work_line + lane, access.lanes == PAIR);
    let line = min(wanted_line, port.lines - 1u);
    return Strand(
        line + line / port.inner * (port.points - 1u) * port.inner,
        outer + ((rest - block * SIZES.before) * LEN - rest) * SIZES.after,
        outer - rest * SIZES.after,
        wanted != index || wanted_line != line,
    );
}

fn strands_of(access: Access, port: Port, transform: u32) -> array<Strand, 2> {
    return array(strand_of(access, port, transform, 0u), strand_of(access, port, transform, 1u));
}

// A real element fills both parts.
fn read(strand: Strand, point: u32) -> Complex {
    return Complex(source[starts.x + strand.line_start + point * SIZES.load.inner]);
}

fn point_to_load(strand: Strand, index: u32) -> u32 {
    let slot = strand.slot + index * SIZES.after;
    return select(slot, slot % SIZES.load.points, LOAD.map == WRAPPED);
}

fn load(first: Strand, second: Strand, index: u32) -> Complex {
    var points = vec2(point_to_load(first, index), point_to_load(second, index));
    var factor = Complex();
    if LOAD.map == TABLE {
        let link = load_links[min(points.x, SIZES.load.bound)];
        factor = select(Complex(), Complex(link.re, link.im), points.x <= SIZES.load.bound);
        points = vec2(link.point);
    }
    var value = read(first, points.x);
    if LOAD.lanes == PAIR || (LOAD.lanes == REAL && HALVED) {
        value.y = read(second, points.y).x;
    } else if LOAD.lanes == REAL {
        value.y = 0;
    }
    return select(value, mul(value, factor), LOAD.map == TABLE);
}

// Stores the complex value, or for real data its part in `lane`.
fn store_lane(strand: Strand, lane: u32, index: u32, result: Complex) {
    var point = strand.slot + index * SIZES.after;
    var value = result;
    var is_kept = !strand.is_copy;
    if STORE.map == WRAPPED {
        is_kept &= point - SIZES.store.bound < SIZES.store.points;
        point %= SIZES.store.points;
    } else if STORE.map == TABLE {
        let link = store_links[min(point, SIZES.store.bound)];
        is_kept &= point <= SIZES.store.bound && (link.re != 0 || link.im != 0);
        value = mul(value, Complex(link.re, link.im));
        point = link.point;
    }
    let at = strand.line_start + point * SIZES.store.inner;
    var element = narrow(select(value, value.yx, lane == 1u));
    if SCALES {
        element = times(element, scale[at % SIZES.scale_len]);
    }
    if is_kept {
        sink[starts.y + at] = element;
    }
}

fn store(first: Strand, second: Strand, index: u32, value: Complex) {
    store_lane(first, 0u, index, value);
    if STORE.lanes == PAIR || (STORE.lanes == REAL && HALVED) {
        store_lane(second, 1u, index, value);
    }
}
