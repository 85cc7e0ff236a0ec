//! The time of a step on the CPU and on the GPU, over sizes. A software adapter is labelled as one.

use std::time::{Duration, Instant};

use criterion::{
    BenchmarkId, Criterion, SamplingMode, Throughput, criterion_group, criterion_main,
};
use duhamel::{Backend, Case, Options, Precision, Result, Simulation};

/// The steps start from the initial state, and the time includes the wait for the device.
fn time_steps(simulation: &mut Simulation, initial: &[f64], steps: u64) -> Result<Duration> {
    let field = simulation.case().fields()[0].clone();
    simulation.set_field(&field, initial)?;
    let clock = Instant::now();
    (0..steps).try_for_each(|_| simulation.step())?;
    simulation.advance_to(simulation.time())?;
    Ok(clock.elapsed())
}

fn compare(criterion: &mut Criterion, name: &str, case: &Case, sizes: &[usize]) -> Result<()> {
    let mut group = criterion.benchmark_group(name);
    group.sample_size(10).sampling_mode(SamplingMode::Flat);
    group
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(2));
    for (&size, precision) in sizes
        .iter()
        .flat_map(|size| [(size, Precision::F64), (size, Precision::F32)])
    {
        let case = case
            .edit()
            .set("domain.size", &size.to_string())
            .precision(precision)
            .build()?;
        for backend in [Backend::Cpu, Backend::Gpu] {
            let mut simulation = match Simulation::new(&case, &Options::default().backend(backend))
            {
                Ok(simulation) => simulation,
                Err(error) => {
                    eprintln!("{name}, {size}, {precision}: no figure for the {backend}: {error}");
                    continue;
                }
            };
            let is_software = simulation
                .adapter()
                .is_some_and(|adapter| adapter.contains("software"));
            let label = format!(
                "{}{backend}-{precision}",
                if is_software { "software-" } else { "" }
            );
            let initial = simulation.field(&case.fields()[0])?;
            group.throughput(Throughput::Elements(initial.values().len() as u64));
            group.bench_function(BenchmarkId::new(label, size), |bencher| {
                bencher.iter_custom(|steps| {
                    time_steps(&mut simulation, initial.values(), steps).expect("a step failed")
                })
            });
        }
    }
    group.finish();
    Ok(())
}

fn steps(criterion: &mut Criterion) {
    let cases: [(&str, &str, &[usize]); 2] = [
        (
            "burgers1d",
            include_str!("burgers1d.toml"),
            &[1024, 4096, 65_536],
        ),
        ("ns2d", include_str!("ns2d.toml"), &[128, 256, 512, 1024]),
    ];
    for (name, text, sizes) in cases {
        Case::from_toml(text)
            .and_then(|case| compare(criterion, name, &case, sizes))
            .expect("a benchmark failed");
    }
}

criterion_group!(benches, steps);
criterion_main!(benches);
