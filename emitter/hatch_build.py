"""Put the emitter's source, which lives in src/failtrack, into this distribution's wheel and sdist."""

from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class EmitterSourceHook(BuildHookInterface):
    def initialize(self, version, build_data):
        root = Path(self.root)
        if (root / "PKG-INFO").exists():
            # This is an unpacked sdist, which already has the files in their place.
            return
        source = root.parent / "src"
        for path in (source / "failtrack" / "__init__.py", *(source / "failtrack" / "emitter").rglob("*.py")):
            build_data["force_include"][str(path)] = f"failtrack_emitter/{path.relative_to(source).as_posix()}"
