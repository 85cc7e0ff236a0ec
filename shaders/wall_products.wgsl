// The middle of a stage of N between walls: the products at one cell.
fn on_grid(at: u32) {
    let speed = products(at, at / POINTS, at % POINTS);
    if command.detail != NONE {
        keep_largest(command.detail + seed, speed);
    }
    if has_left_domain {
        blow_up();
    }
}
