project(
  'ustattest',
  'c',
  version: '0.3.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.3',
  default_options: ['c_std=gnu11', 'buildtype=release'],
)

py = import('python').find_installation(pure: false)

# Without contraction every instruction set rounds alike. The other two let loops vectorise.
add_project_arguments('-ffp-contract=off', '-fno-math-errno', '-fno-trapping-math', language: 'c')

# On 64-bit Windows GCC spills AVX registers with aligned moves to a stack that it has not aligned
# (GCC bug 54412). The assembler can make those moves unaligned.
cc = meson.get_compiler('c')
on_win64 = host_machine.system() in ['windows', 'cygwin'] and host_machine.cpu_family() == 'x86_64'
if on_win64 and cc.get_id() == 'gcc'
  unaligned_moves = '-Wa,-muse-unaligned-vector-move'
  if cc.has_argument(unaligned_moves)
    add_project_arguments(unaligned_moves, language: 'c')
  else
    warning('The AVX code may crash. Use binutils 2.38 or later, or set USTATTEST_SIMD=portable.')
  endif
endif

# Meson's own support for Cython tries the compiler on the headers that pkg-config names. In a conda
# environment those are the system Python's, and the trial fails.
cython = [py, '-m', 'cython', '--fast-fail', '-3', '--depfile', '-I', meson.project_source_root()]
cython += ['-Xboundscheck=False', '-Xwraparound=False', '-Xcdivision=True']

core = 'ustattest/_core'
extensions = {
  'native': [
    core / 'src/avx2.c',
    core / 'src/avx512.c',
    core / 'src/avx512bw.c',
    core / 'src/blocks.c',
    core / 'src/neon.c',
    core / 'src/portable.c',
    core / 'src/variants.c',
  ],
  'mehler': [],
  'subsets': [],
  'sums': [],
  'tallies': [],
}
compiled_sources = ['_core/core.pxd']
foreach name, c_sources : extensions
  translated = custom_target(
    input: core / name + '.pyx',
    output: name + '.c',
    depfile: name + '.c.dep',
    command: [cython, '@INPUT@', '-o', '@OUTPUT@'],
  )
  py.extension_module(
    name,
    [translated, c_sources],
    include_directories: core,
    install: true,
    subdir: core,
  )
  compiled_sources += '_core' / name + '.pyx'
endforeach

install_subdir(
  'ustattest',
  install_dir: py.get_install_dir(),
  exclude_directories: '_core/src',
  exclude_files: compiled_sources,
)
py.install_sources('ustattest_start.py')
foreach package : [
  'plugins/ustattest_dependence',
  'plugins/ustattest_formats',
  'plugins/ustattest_kendall',
  'plugins/ustattest_pearson',
  'plugins/ustattest_spearman',
  'r_bridge/ustattest_r',
]
  install_subdir(package, install_dir: py.get_install_dir())
endforeach

# The R package travels in the wheel, so that rpy2 can attach it without a step of its own.
install_subdir(
  'r_bridge/ustattest',
  install_dir: py.get_install_dir() / 'ustattest_r/package',
  strip_directory: true,
  exclude_directories: 'tests',
)
