/* Prints the C library's strategy for each job on standard input. */
#include <inttypes.h>
#include <stdio.h>

#include "plan.h"

int main(void) {
    Job job;
    while (scanf("%" SCNd64 "%" SCNd64 "%" SCNd64 "%" SCNd64 "%" SCNd64, &job.n, &job.d, &job.itemsize, &job.k,
                 &job.n_threads) == 5) {
        const Strategy s = plan(job);
        printf("%d %d %d %d %" PRId64 " %" PRId64 " %" PRId64 " %" PRId64 "\n", s.byte_copy, s.int16_copy,
               s.quantized, s.trial, s.group_size, s.quantized_budget, s.chunk, s.rowwise_up_to);
    }
}
