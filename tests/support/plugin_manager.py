"""Runs inside the QGIS desktop, through `scripts.desktop`."""

import pyplugin_installer
import qgis.utils
from pyplugin_installer.installer_data import reposGroup, repositories
from qgis.core import QgsApplication, QgsSettings

PACKAGE = "elastic_registration"


def describe_installation():
    provider = QgsApplication.processingRegistry().providerById("elastic")
    found = {
        "file": __import__(PACKAGE).__file__,
        "algorithms": [algorithm.name() for algorithm in provider.algorithms()],
    }
    qgis.utils.unloadPlugin(PACKAGE)
    providers = [each.id() for each in QgsApplication.processingRegistry().providers()]
    return {**found, "providers_after_unload": providers}


def install_from_repository(address):
    QgsSettings().setValue(f"{reposGroup}/Ours/url", address)
    installer = pyplugin_installer.instance()
    repositories.load()
    assert list(repositories.allEnabled()) == ["Ours"]
    installer.fetchAvailablePlugins(reloadMode=True)
    installer.installPlugin(PACKAGE, quiet=True)
    return describe_installation()


def install_from_zip(archive):
    pyplugin_installer.instance().installFromZipFile(archive)
    return describe_installation()
