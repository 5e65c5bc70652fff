"""Put the emitter's source, which lives in src/failtrack, into this distribution's wheel and sdist.

The wheel holds it as one importable zip file. As loose files, with the bytecode that pip adds, it would take over
300 kB of a disk.
"""

from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class EmitterSourceHook(BuildHookInterface):
    def initialize(self, version, build_data):
        root, included = Path(self.root), build_data["force_include"]
        in_sdist = (root / "PKG-INFO").exists()
        source = (root if in_sdist else root.parent) / "src"
        package = source / "failtrack"
        paths = [package / "__init__.py", *sorted((package / "emitter").rglob("*.py"))]
        names = {path: path.relative_to(source).as_posix() for path in paths}
        self._scratch = TemporaryDirectory()
        if self.target_name == "sdist":
            included.update({str(path): f"src/{name}" for path, name in names.items()})
            return
        archive = Path(self._scratch.name) / "failtrack_emitter.zip"
        with ZipFile(archive, "w") as zipped:
            for path, name in names.items():
                # A bare ZipInfo has a fixed date, which keeps the build reproducible.
                zipped.writestr(ZipInfo(name), path.read_bytes(), ZIP_DEFLATED)
        included[str(archive)] = archive.name
        # Editors do not look into the zip file, and take the class's signatures and docstrings from this.
        included[str(package / "emitter" / "emitter.py")] = "failtrack.pyi"

    def finalize(self, version, build_data, artifact_path):
        self._scratch.cleanup()
