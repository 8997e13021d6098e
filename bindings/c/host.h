/* What stands in for Python beside the kernels: their arguments, their memory and their threads.
 *
 * A kernel's entry point takes a tuple of NumPy arrays and numbers, and reaches Python only through
 * a table of functions. So the same object code runs on these imitations, and checks them as it
 * would Python's. layout.h, which `kstable sdk` writes, has the tuples' fields by name. */
#ifndef KSTABLE_HOST_H
#define KSTABLE_HOST_H

#include <setjmp.h>
#include <stddef.h>
#include <stdint.h>

#include "kstable.h"
#include "layout.h"

enum { MOST_ITEMS = 20, MOST_THREADS = 256 };

typedef struct Value {
    char header[OBJECT_HEADER];
    void *data; /* from here to the flags, as in NumPy's PyArrayObject */
    int ndim;
    int64_t *shape;
    void *strides, *base;
    const void *descr;
    int flags;
    int64_t sizes[4];
    double scalar;
    struct Value *items[MOST_ITEMS];
} Value;

typedef enum { F8, F4, I8, I4, I2, U1, B1 } Type;
typedef int (*Kernel)(void **python, Value *arguments);

/* One call of the library. After a failure it jumps to `failed`, and `host_close` frees all. */
typedef struct {
    jmp_buf failed;
    struct Allocation *allocations;
    kstable_status status;
    int n_threads;
} Host;

#define INTERNAL __attribute__((visibility("hidden")))
#define fail kstable_host_fail
#define number kstable_host_number
#define launch kstable_host_launch

INTERNAL _Noreturn void fail(Host *host, kstable_status status, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
INTERNAL void kstable_host_open(Host *host, int n_threads);
INTERNAL void kstable_host_close(Host *host);
INTERNAL Value *number(Host *host, double value);
INTERNAL Value *kstable_host_array(Host *host, const void *data, Type type, int ndim, const int64_t *shape);
INTERNAL Value *kstable_host_tuple(Host *host, Value *const *items);

#define SHAPE(...) sizeof((int64_t[]){__VA_ARGS__}) / sizeof(int64_t), (int64_t[]){__VA_ARGS__}
#define VIEW(host, data, type, ...) kstable_host_array(host, data, type, SHAPE(__VA_ARGS__))
#define ZEROS(host, type, ...) VIEW(host, NULL, type, __VA_ARGS__)
#define ITEMS(...) (Value *[MOST_ITEMS]){__VA_ARGS__}
#define TUPLE(host, ...) kstable_host_tuple(host, ITEMS(__VA_ARGS__))

/* Call `kernel(queue, [scratch[thread],] *arguments)` on as many threads as pay for so many cycles. */
INTERNAL void launch(Host *host, Kernel kernel, int64_t n_tasks, double cycles, Value *const *scratch,
                     Value *const *arguments);

#endif
