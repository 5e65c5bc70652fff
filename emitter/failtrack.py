"""Make `from failtrack import Emitter` work where only failtrack-emitter is installed.

pip lets two distributions own one file, and deletes it with either. So this distribution shares no file with the full
one: its part of the `failtrack` package lies in failtrack_emitter.zip, and this module loads it from there.
Python prefers a package to a module beside it, so a full install in the same directory is found before this file.
One that is further along the path, such as an editable install, is preferred here.
"""

import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path


def _load_package() -> None:
    for directory in [*sys.path, str(Path(__file__).with_name("failtrack_emitter.zip"))]:
        spec = PathFinder.find_spec("failtrack", [directory])
        if spec and spec.loader and spec.submodule_search_locations:
            sys.modules["failtrack"] = package = module_from_spec(spec)
            spec.loader.exec_module(package)
            return
    raise ImportError("failtrack_emitter.zip is missing; install failtrack-emitter again")


_load_package()

if __name__ == "__main__":
    import runpy
    from importlib.util import find_spec

    if not find_spec("failtrack.__main__"):
        sys.exit("Only the emitter is installed. The failtrack command needs the full failtrack package.")
    runpy.run_module("failtrack", run_name="__main__", alter_sys=True)
