#define _GNU_SOURCE
#include "host.h"

#include <pthread.h>
#include <sched.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>

typedef struct {
    char header[OBJECT_HEADER];
    void *scalar;
    char kind, code, byte_order;
    int64_t flags, itemsize;
} Descr;

#define LIES_AT(type, field, offset) \
    _Static_assert(offsetof(type, field) == OBJECT_HEADER + (offset), "NumPy's " #field)
LIES_AT(Value, data, NUMPY_DATA);
LIES_AT(Value, ndim, NUMPY_NDIM);
LIES_AT(Value, shape, NUMPY_SHAPE);
LIES_AT(Value, descr, NUMPY_DESCR);
LIES_AT(Value, flags, NUMPY_FLAGS);
LIES_AT(Descr, kind, NUMPY_KIND);
LIES_AT(Descr, byte_order, NUMPY_BYTE_ORDER);
LIES_AT(Descr, itemsize, NUMPY_ITEMSIZE);

#define DESCR(letter, size) {.kind = letter, .byte_order = '=', .itemsize = size}
static const Descr DESCRS[] = {
    [F8] = DESCR('f', 8), [F4] = DESCR('f', 4), [I8] = DESCR('i', 8), [I4] = DESCR('i', 4),
    [I2] = DESCR('i', 2), [U1] = DESCR('u', 1), [B1] = DESCR('b', 1)};

static _Thread_local char message[256];

const char *kstable_last_error(void) { return message; }

void fail(Host *host, kstable_status status, const char *format, ...) {
    va_list rest;
    va_start(rest, format);
    vsnprintf(message, sizeof message, format, rest);
    va_end(rest);
    host->status = status;
    longjmp(host->failed, 1);
}

void kstable_host_open(Host *host, int n_threads) {
    cpu_set_t allowed;
    message[0] = 0;
    if (n_threads < 0) fail(host, KSTABLE_BAD_ARGUMENT, "n_threads is %d, but must be 0 or more", n_threads);
    if (!(RUNS_HERE))
        fail(host, KSTABLE_WRONG_PROCESSOR, "this library needs a processor of the level " LEVEL
             "; write one for an older level, with KSTABLE_CPU_LEVEL");
    if (!n_threads) n_threads = sched_getaffinity(0, sizeof allowed, &allowed) ? 1 : CPU_COUNT(&allowed);
    host->n_threads = n_threads < MOST_THREADS ? n_threads : MOST_THREADS;
}

struct Allocation {
    struct Allocation *next;
};

/* Zeros that start on a cache line, and share none with another allocation. */
static void *allocate(Host *host, double size) {
    struct Allocation *own = size < 0x1p46 ? calloc(1, (size_t)size + 144) : NULL;
    if (!own) fail(host, KSTABLE_OUT_OF_MEMORY, "there is no memory for %.0f more bytes", size);
    own->next = host->allocations, host->allocations = own;
    char *start = (char *)(((uintptr_t)(own + 1) + 63) & ~(uintptr_t)63);
    if (size > 0x1p22) madvise((void *)(((uintptr_t)start + 4095) & ~(uintptr_t)4095), (size_t)size - 4096, MADV_HUGEPAGE);
    return start;
}

void kstable_host_close(Host *host) {
    for (struct Allocation *own = host->allocations, *next; own; own = next) next = own->next, free(own);
}

Value *number(Host *host, double value) {
    Value *own = allocate(host, sizeof *own);
    own->scalar = value;
    return own;
}

Value *kstable_host_array(Host *host, const void *data, Type type, int ndim, const int64_t *shape) {
    Value *own = allocate(host, sizeof *own);
    double size = DESCRS[type].itemsize;
    for (int axis = 0; axis < ndim; ++axis) size *= own->sizes[axis] = shape[axis];
    own->data = data ? (void *)data : allocate(host, size);
    own->ndim = ndim, own->shape = own->sizes, own->descr = &DESCRS[type];
    own->flags = NUMPY_CONTIGUOUS_AND_ALIGNED;
    return own;
}

Value *kstable_host_tuple(Host *host, Value *const *items) {
    Value *own = allocate(host, sizeof *own);
    memcpy(own->items, items, sizeof own->items);
    return own;
}

static Value *item(Value *tuple, int64_t place) { return tuple->items[place]; }
static int64_t as_integer(Value *own) { return (int64_t)own->scalar; }
static double as_float(Value *own) { return own->scalar; }
static int is_true(Value *own) { return own->scalar != 0; }
static int is_array(Value *own, void *type) { return (void)type, own->descr != NULL; }
static void *nothing(void) { return NULL; }
static void ignore(void *state) { (void)state; }
static void *PYTHON[PYTHON_SIZE] = {
    [PYTHON_PyTuple_GetItem] = item,         [PYTHON_PyLong_AsLongLong] = as_integer,
    [PYTHON_PyFloat_AsDouble] = as_float,    [PYTHON_PyObject_IsTrue] = is_true,
    [PYTHON_PyObject_IsInstance] = is_array, [PYTHON_PyErr_Occurred] = nothing,
    [PYTHON_PyEval_SaveThread] = nothing,    [PYTHON_PyEval_RestoreThread] = ignore};

typedef struct {
    Kernel kernel;
    Value arguments;
    pthread_t thread;
    int started, outcome;
} Worker;

static void *work(void *given) {
    Worker *worker = given;
    worker->outcome = worker->kernel(PYTHON, &worker->arguments);
    return NULL;
}

int kstable_host_threads(const Host *host, double cycles) {
    const double wanted = cycles / WORTH_A_THREAD;
    return wanted < 2 ? 1 : wanted < host->n_threads ? (int)wanted : host->n_threads;
}

void launch(Host *host, Kernel kernel, int64_t n_tasks, double cycles, Value *const *scratch,
            Value *const *arguments) {
    _Alignas(64) int64_t counters[8] = {0, n_tasks};
    Value queue = {.data = counters, .ndim = 1, .shape = &(int64_t){2}, .descr = &DESCRS[I8],
                   .flags = NUMPY_CONTIGUOUS_AND_ALIGNED};
    int count = kstable_host_threads(host, cycles), outcome = 0;
    if (count > n_tasks) count = (int)n_tasks;
    Worker *workers = calloc(count, sizeof *workers);
    if (!workers) fail(host, KSTABLE_OUT_OF_MEMORY, "there is no memory for %d threads", count);
    for (int t = count - 1; t >= 0; --t) {
        Value **items = workers[t].arguments.items;
        *items++ = &queue, workers[t].kernel = kernel;
        if (scratch) *items++ = scratch[t];
        for (Value *const *own = arguments; *own; ++own) *items++ = *own;
        /* The tasks of a thread that does not start are taken by the others. */
        if (t) workers[t].started = !pthread_create(&workers[t].thread, NULL, work, &workers[t]);
    }
    work(&workers[0]);
    for (int t = 0; t < count; ++t) {
        if (workers[t].started) pthread_join(workers[t].thread, NULL);
        outcome = outcome ? outcome : workers[t].outcome;
    }
    free(workers);
    if (outcome) fail(host, KSTABLE_INTERNAL_ERROR, "a kernel refused its argument %d; please report this", outcome);
}
