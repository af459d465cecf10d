interpreter = import('python').find_installation(only_python ? 'python3' : '/usr/bin/python3', pure: false)

# pip brings pybind11 as a Python package, and a distribution as plain headers.
found = run_command(interpreter, '-c', 'import pybind11; print(pybind11.get_include())', check: false)
pybind11_dep = declare_dependency(
  compile_args: found.returncode() == 0 ? ['-isystem', found.stdout().strip()] : [],
  dependencies: interpreter.dependency().as_system(),
)
if not cxx.has_header('pybind11/pybind11.h', dependencies: pybind11_dep)
  error('The Python package needs pybind11 2.10 or later; install pybind11-dev, or pybind11 with pip')
endif

python_module = interpreter.extension_module(
  '_native',
  '../native.cc',
  dependencies: [allot_internal_dep, pybind11_dep],
  # Another allot in the process, of any release, must not see this one's symbols.
  link_args: '-Wl,--exclude-libs,ALL',
  install: only_python,
  subdir: 'allot',
)

alias_target('python', python_module)

python_files = [
  '__init__.py',
  '_cache.py',
  '_codec.py',
  '_memoize.py',
  '_native.pyi',
  '_stores.py',
  'django.py',
  'fsspec.py',
  'py.typed',
]
if only_python
  interpreter.install_sources(python_files, subdir: 'allot')
else
  foreach name : python_files
    configure_file(input: name, output: name, copy: true)
  endforeach
endif
