"""A campaign's settings, defined once for the API, the command line and the library."""

from blade.core.settings.campaign import CampaignSettings
from blade.core.settings.design import AcquisitionSettings, Burst, DesignSettings, StoppingSettings
from blade.core.settings.dials import Levels, Range
from blade.core.settings.inference import InferenceSettings, PriorParameters
from blade.core.settings.library import LibrarySettings
from blade.core.settings.models import ModelSettings, ParameterSettings
from blade.core.settings.sensors import SensorSettings
from blade.core.settings.system import SystemSettings

__all__ = [
    "AcquisitionSettings",
    "Burst",
    "CampaignSettings",
    "DesignSettings",
    "InferenceSettings",
    "Levels",
    "LibrarySettings",
    "ModelSettings",
    "ParameterSettings",
    "PriorParameters",
    "Range",
    "SensorSettings",
    "StoppingSettings",
    "SystemSettings",
]
