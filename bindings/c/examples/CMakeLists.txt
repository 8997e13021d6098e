# cmake -S examples -B build -DCMAKE_PREFIX_PATH=THE_SDK && cmake --build build
cmake_minimum_required(VERSION 3.16)
project(kstable_examples C CXX)
find_package(kstable REQUIRED)

add_executable(fit_c fit.c)
target_link_libraries(fit_c PRIVATE kstable::kstable)
add_executable(fit_cpp fit.cpp)
target_link_libraries(fit_cpp PRIVATE kstable::kstable)
