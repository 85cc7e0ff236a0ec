// Folds the shares of each run of so many `threads`, always in the same order: to their sum, or to
// the largest of each part.
fn fold(share: Pair, thread: u32, threads: u32, is_sum: bool) -> Pair {
    // Other threads may still be reading the tile, for the work before or for an earlier fold.
    workgroupBarrier();
    put(thread, share);
    for (var gap = 1u; gap < threads; gap *= 2u) {
        workgroupBarrier();
        if thread % (2u * gap) == 0u && thread + gap < THREADS {
            let first = peek(thread);
            let second = peek(thread + gap);
            put(thread, select(max(first, second), first + second, is_sum));
        }
    }
    workgroupBarrier();
    return peek(thread - thread % threads);
}
