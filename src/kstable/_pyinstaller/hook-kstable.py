"""What a frozen program needs, and PyInstaller cannot see."""

from PyInstaller.utils.hooks import collect_data_files, collect_submodules, copy_metadata

_PACKAGES = "kstable", "kstable_cpu", "kstable_cuda", "kstable_dask"

# Public names are imported on first use, and backends through entry points.
hiddenimports = [
    module
    for package in _PACKAGES
    for module in collect_submodules(package, lambda name: "._pyinstaller" not in name)
]
# array-api-compat imports these by name.
hiddenimports += collect_submodules("array_api_compat.numpy")

datas = copy_metadata("kstable")
for package in _PACKAGES:
    # The kernels' source is there because their compiled code is checked against it.
    datas += collect_data_files(package, include_py_files=package == "kstable_cpu")
