"""Is the site fit to measure on? Each check gives a SiteCheck, and passes only if it covers its whole range."""

from emclab.site.checks import (
    check_amn,
    check_far_field,
    check_nsa,
    check_site_1_3ghz,
    check_site_attenuation,
    transmission_loss,
)
from emclab.site.record import SiteCheck, SiteCheckKind, SiteCurve, SitePoint, checks_needed

__all__ = [
    "SiteCheck",
    "SiteCheckKind",
    "SiteCurve",
    "SitePoint",
    "check_amn",
    "check_far_field",
    "check_nsa",
    "check_site_1_3ghz",
    "check_site_attenuation",
    "checks_needed",
    "transmission_loss",
]
