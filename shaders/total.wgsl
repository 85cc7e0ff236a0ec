// The sum of every invocation's share, always added in the same order.
fn total_of(share: Pair, thread: u32) -> Pair {
    put(thread, share);
    for (var gap = 1u; gap < THREADS; gap *= 2u) {
        workgroupBarrier();
        if thread % (2u * gap) == 0u && thread + gap < THREADS {
            put(thread, peek(thread) + peek(thread + gap));
        }
    }
    workgroupBarrier();
    return peek(0u);
}
