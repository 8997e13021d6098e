// Takes launches from standard input, and writes back the arrays that a kernel may have changed.
// Each array gets an allocation of its exact size, so that AddressSanitizer sees any overrun.
#include <tuple>
#include <type_traits>
#include <vector>

namespace emulation {

static void receive(void* place, long size) {
    if (size && std::fread(place, size, 1, stdin) != 1) std::_Exit(0);
}

static long number() {
    long value;
    receive(&value, sizeof value);
    return value;
}

template <typename Parameter> struct Argument {
    using Item = std::remove_const_t<std::remove_pointer_t<Parameter>>;
    static constexpr bool ARRAY = std::is_pointer_v<Parameter>;
    long size;
    Item* items;

    Argument() {
        const char kind = std::is_floating_point_v<Item> ? 'f' : std::is_signed_v<Item> ? 'i' : 'u';
        if (number() != long(kind * 256 + sizeof(Item) * 2 + ARRAY)) fail("wrong argument type");
        size = number();
        receive(items = (Item*)std::malloc(size), size);
        if (ARRAY) regions[n_regions++] = {(char*)items, size, (unsigned*)std::calloc(size / 32 + 1, 4)};
    }

    Parameter get() const {
        if constexpr (ARRAY) return items;
        else return *items;
    }

    void give_back() const {
        const long written = std::is_same_v<Parameter, Item*> ? size : 0;
        std::fwrite(&written, sizeof written, 1, stdout);
        std::fwrite(items, 1, written, stdout);
        std::free(items);
    }
};

template <typename... Parameters> static void launch(void (*kernel)(Parameters...)) {
    gridDim.x = number();
    if (number() != SIZE) fail("wrong block size");
    if (number() != sizeof...(Parameters)) fail("wrong number of arguments");
    std::tuple<Argument<Parameters>...> given{Argument<Parameters>()...};
    body = [&] { std::apply([&](auto&... each) { kernel(each.get()...); }, given); };
    static unsigned launches;  // blocks go in another order each time
    ++launches;
    for (unsigned b = 0; b < gridDim.x; ++b) blockIdx.x = (b + launches) % gridDim.x, run_block();
    while (n_regions) std::free(regions[--n_regions].readers);
    std::apply([](auto&... each) { (each.give_back(), ...); }, given);
    const long counts[] = {global_atomics, bytes_read};
    std::fwrite(counts, sizeof counts, 1, stdout);
    global_atomics = bytes_read = 0;
    std::fflush(stdout);
}

template <typename... Kernels> static void serve(Kernels... kernels) {
#ifdef __x86_64__
    // As -ftz=true does. It flushes doubles too, which a card does not, so it is asked for.
    if (std::getenv("FLUSH_SUBNORMALS")) __builtin_ia32_ldmxcsr(__builtin_ia32_stmxcsr() | 0x8040);
#endif
    const std::vector<std::function<void()>> launchers{[=] { launch(kernels); }...};
    for (;;) launchers.at(number())();
}

}  // namespace emulation
