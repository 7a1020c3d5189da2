"""The RBTS systems of the reference data, as network folders."""

from scripts.data.rbts import write_system
from tests.helpers.support import shared


def rbts_folder(folder, system, **keywords):
    shared("rbts")
    write_system(folder, system, **keywords)
    return folder
