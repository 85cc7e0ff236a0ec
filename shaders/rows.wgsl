// The middle of a stage: rows go through the products, and their grid values never leave the tile.
// The host writes the products from the equation. They give the CFL speed, if the stage has one.

fn mix_in_tile(packs: bool, place: Place) -> Mixed {
    let mode = peek(place.start + place.item);
    return mix_mirrors(packs, place.item, mode, peek(place.start + mirror_of(place.item)));
}

fn put_mixed(place: Place, mixed: Mixed) {
    put(place.start + place.item, mixed.mode);
    put(place.start + mirror_of(place.item), mixed.mirror);
}

fn load_mixed(live: vec2<u32>, place: Place) -> Mixed {
    let mode = load_entry(live, INPUTS, place, place.item);
    let mirror = load_entry(live, INPUTS, place, mirror_of(place.item));
    return mix_mirrors(true, place.item, mode, mirror);
}

fn store_mixed(live: vec2<u32>, place: Place, mixed: Mixed) {
    store_entry(live, PRODUCTS, place, place.item, mixed.mode);
    store_entry(live, PRODUCTS, place, mirror_of(place.item), mixed.mirror);
}

// Some neighbouring cells of every slot, indexed [cell][slot]. Every index is known at compile
// time, so they are registers.
var<private> held: array<Pair, HELD>;

// A cell holds two neighbouring values of a packed row. A row of odd size has one, as the real
// part.
fn input(slot: u32, cell: u32) -> Pair {
    let value = held[cell * SLOTS + slot];
    return select(value.xx, value, PACKED);
}

// What Bluestein's padding gave may be NaN, and no factor of zero would clear that.
fn output(slot: u32, cell: u32, is_point: bool, value: Pair) {
    let is_kept = is_point || SIZE == POINTS;
    held[cell * SLOTS + slot] = select(Pair(), value, vec2(is_kept, is_kept && PACKED));
}

fn report_products(line: u32, position: u32, cfl_speed: Pair) {
    let is_point = line < TOTAL_LINES && position < POINTS;
    if has_left_domain && is_point {
        atomicMax(&status[member], ~header.step);
    }
    has_left_domain = false;
    if HAS_CFL_SPEED && header.switched != 0u && is_point {
        all_reduce_max(header.switched + member, cfl_speed);
    }
}
