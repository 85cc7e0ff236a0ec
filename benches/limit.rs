//! The limit of a step: the time of its 1D transforms alone, by rustfft, on lines that stay in
//! cache.
//!
//! The arguments are the axes, the points on each, and the fields that a step transforms.

use std::hint::black_box;
use std::time::Instant;

use duhamel::Complex64;
use rustfft::FftPlanner;

fn seconds_per_line(size: usize) -> f64 {
    let fft = FftPlanner::new().plan_fft_forward(size);
    let mut line = vec![Complex64::ZERO; size];
    let mut scratch = vec![Complex64::ZERO; fft.get_inplace_scratch_len()];
    let lines = (1 << 22) / size + 1;
    let mut run = || {
        let clock = Instant::now();
        (0..lines).for_each(|_| fft.process_with_scratch(black_box(&mut line), &mut scratch));
        clock.elapsed().as_secs_f64() / lines as f64
    };
    (0..3).map(|_| run()).fold(f64::INFINITY, f64::min)
}

fn main() {
    let given: Vec<usize> = std::env::args()
        .filter_map(|argument| argument.parse().ok())
        .collect();
    let [axes, size, fields] = given.try_into().unwrap_or([2, 512, 16]);
    let highest = (size - 1) / 3;
    // Under the 2/3 rule, lines whose other modes are all dropped are not needed.
    let columns = match axes {
        1 => 0,
        2 => highest + 1,
        _ => (highest + 1) * (2 * highest + 1 + size),
    };
    let rows = size.pow(axes as u32 - 1);
    let seconds = fields as f64
        * (columns as f64 * seconds_per_line(size) + rows as f64 * seconds_per_line(size / 2));
    println!(
        "{{\"axes\": {axes}, \"size\": {size}, \"fields\": {fields}, \"seconds_per_step\": {seconds:e}}}"
    );
}
