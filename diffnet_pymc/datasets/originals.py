"""The original files: where each is published, its checksum, and how it is fetched."""

import os
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from diffnet_pymc.errors import InputError

HOST = "https://raw.githubusercontent.com"
_STEPANEK = "LStepanek/4ST431_Casove_rady/2d9e4edae156667ddc259b8ab6b6840dce384cd2"
_EBOV = "ebov/space-time/9db59a4cee2c9bbe039fee10776e7a3e6f94d3f4"
_DPC = "pcm-dpc/COVID-19/b09822291e5cfe9aefbcaa5acb474ecb04491e3a"
_EQCORRSCAN = "d-chambers/EQcorrscan/78a69e58ea7d6e79bd5541cd1ca7c402992e5203"


class Original(NamedTuple):
    """A file's path in the data folder, the folder on the host that serves it, and its SHA-256."""

    path: str
    remote_folder: str
    sha256: str


MEASLES = Original(
    "measles_7cities/ewcitmeas.dat",
    f"{_STEPANEK}/__semestralni_prace__/vstupy",
    "22fc91c52dafbefcab2fa2e806c40bb9dbe25230967e954f042922e5f2e4b033",
)
EBOLA_CASES = Original(
    "ebola_2014/EBOV_maxCases.csv",
    f"{_EBOV}/Scripts/notebooks/auxiliaries",
    "4491afda459ab80125dc3998eddd160d401e3fd7941fe3cc84aaf742e05f921f",
)
EBOLA_PLACES = Original(
    "ebola_2014/Location_Data_2016-05-27.csv",
    f"{_EBOV}/Data",
    "26178f7003920ffada0ce0c8b672d8c4e7479570643eb93c453da3e68ad63630",
)
ITALY = Original(
    "covid_italy/dpc-covid19-ita-province.csv",
    f"{_DPC}/dati-province",
    "e7a2fe537a8e42cb861769c94015424f681e473cb20edda9795255c5335ebe15",
)
_SEISMOGRAMS = {
    "DCZ__.HHZ.10": "58a5e3d4c2684c3b31e556d5f71ba8ef771bc2e3d247af80de797bbe3fb4a2ad",
    "EAZ__.HHZ.10": "153af7e04d3aacfb545939fffa6b674abec8a2a8b946c85ca4576d4948cf58f4",
    "FOZ__.HHZ.10": "0b47331f8958f0792e702c0ef1c2e94216813085fb32f7f685fdee056d3a32e2",
    "GCSZ_.EHZ.10": "7373854abbe1e9c3226d3f6739cdcb733f2b39e9d51aaeaba6f2ced8addbbadb",
    "JCZ__.HHZ.10": "dbda0eb131b024fdfdea77c734d86212b13fe309d47ad7ddf6a04e4156698fee",
    "LBZ__.HHZ.10": "6e3adb38aa011be8e3445c4cac2b870bba0f97bfa9027c9af07a5dded7ec2954",
    "MLZ__.HHZ.10": "7e900fbcfe7097c155921c7699cc137787fc7d5a0083c26679d22bf055e677ac",
    "MSZ__.HHZ.10": "306e7c581b21e740372d12c1e9ad978bb9f769624efe291f7e9789621e42fc49",
    "RPZ__.HHZ.10": "24ae93d89e52223a8173912554ecd2442198a0a60d5a4397b66088ad1e91643f",
    "THZ__.HHZ.10": "376dc72fb07c4de857d33bdf1ed653708ed77a149287f0842e262dcf0730ee8a",
    "WHFS_.BNZ.20": "0c9ff773a61c31461caf3168025c1de3bb7482060e96e3d899dcff8f643745cf",
    "WKZ__.HHZ.10": "689f76e5d5635150363460bde455be89ca57d16de1497ed8db650d8afd75b8ca",
    "WNPS_.BNZ.20": "bbe2dd2198cefdfd13a85b6aef11414c7d8bb2b92f0788fe1781509378eed28b",
    "WTSZ_.EHZ.10": "82fd4e0b98a13758af917c4d638428c9fe348ae71ff179353c126c0e30d4ba11",
    "WVZ__.HHZ.10": "c5043a65ecbcc6c0df9b788d0798af8b53a746bf673e66892166b638f55bb4b4",
}
EARTHQUAKE = [
    Original(
        f"earthquakes/nz_2014p611252/sac/2014p611252.{channel}.NZ.sac",
        f"{_EQCORRSCAN}/eqcorrscan/tests/test_data/SAC/2014p611252",
        sha256,
    )
    for channel, sha256 in _SEISMOGRAMS.items()
]


def fetch(original: Original) -> Path:
    """Return a checked copy: from DIFFNET_DATA if that is set, else downloaded once and cached."""
    import pooch  # It brings in the HTTP stack, which most uses of the package never need.

    name = PurePosixPath(original.path)
    url = f"{HOST}/{original.remote_folder}/{name.name}"
    if folder := os.environ.get("DIFFNET_DATA"):
        path = Path(folder, name).expanduser()
        if path.is_file() and pooch.file_hash(str(path)) == original.sha256:
            return path
        problem = "differs from the original" if path.is_file() else "does not exist"
        raise InputError(
            f"DIFFNET_DATA is set, but {path} {problem}. Save {url} there, "
            "or unset DIFFNET_DATA to download it."
        )
    cache = pooch.os_cache("diffnet_pymc") / name.parent
    try:
        return Path(pooch.retrieve(url, f"sha256:{original.sha256}", name.name, cache))
    except (OSError, ValueError) as error:
        reason = "its checksum is wrong" if not isinstance(error, OSError) else type(error).__name__
        raise InputError(
            f"{url} could not be downloaded ({reason}). Try again, or save it as {name} "
            "within a folder and set the environment variable DIFFNET_DATA to that folder."
        ) from error
