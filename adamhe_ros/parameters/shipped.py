"""Find the parameter files that ship with the package, without ROS."""

from pathlib import Path

from adamhe_ros.core.errors import ConfigurationError

_PACKAGE = Path(__file__).resolve().parents[1]


def shipped_config(name: str) -> Path:
    """Return the path of a file from the package's ``config`` folder, such as ``benchmark.yaml``.

    Raises:
        ConfigurationError: If no file of that name ships with the package.
    """
    files = {path.name: path for path in _config_folder().glob("*.yaml")}
    if name not in files:
        raise ConfigurationError(
            f"config: found {name!r}, expected one of the shipped files {sorted(files)}"
        )
    return files[name]


def _config_folder() -> Path:
    # Editable installs and colcon's --symlink-install resolve to the checkout too.
    if (_PACKAGE.parent / "package.xml").is_file():
        return _PACKAGE.parent / "config"
    # The depth of site-packages below the prefix varies with the installer and the distribution.
    for prefix in _PACKAGE.parents:
        folder = prefix / "share" / "adamhe_ros" / "config"
        if folder.is_dir():
            return folder
    raise FileNotFoundError(f"no share/adamhe_ros/config above {_PACKAGE}: reinstall adamhe_ros")
