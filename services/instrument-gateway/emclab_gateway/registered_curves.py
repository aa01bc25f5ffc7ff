"""The register's curves, applied to submitted files on request. Whatever could count twice is refused."""

from dataclasses import replace

from emclab.errors import BadInput
from emclab.measurement import Measurement
from emclab.names import Test
from emclab.submission import Submission
from emclab.testkinds import TEST_KINDS
from emclab_common.messages.chambers import ProductFound, RegisteredCurve

_WITHOUT_CURVE = ("receiver", "generator", "other")
_CORRECTED_UNITS = ("dBuV/m", "dBpW")


def curves_to_apply(
    found: ProductFound, submission: Submission, test: Test
) -> tuple[Submission, list[RegisteredCurve]]:
    """Naming a substitution antenna makes it a substitution, in which the receiving chain cancels."""
    if found.curves is None:
        raise BadInput(
            "The scheduler sent no curves, as it is older than this gateway or they are larger than 1 MB: "
            "leave out --apply-curves, and give them as files."
        )
    known = {each.correction.name for each in found.curves}
    for each in found.instruments:
        if each.kind not in _WITHOUT_CURVE and each.id not in known:
            raise BadInput(f"{each.id} has no calibration to correct the readings with: record one first.")
    substitution = submission.substitution or any(each.kind == "substitution-gain" for each in found.instruments)
    curves = [each for each in found.curves if (each.correction.kind == "substitution-gain") == substitution]
    if not curves and not substitution:
        raise BadInput("--apply-curves is given, but no instrument with a curve is named: add them with --instrument.")
    for link in (each.correction for each in curves):
        if any(given.kind == link.kind for given in submission.chain):
            raise BadInput(
                f"The curve of {link.name} and another correction of the kind {link.kind} could count twice: "
                "name each as an instrument, or leave out --apply-curves and give each as a file."
            )
    # Any other transducer that is left out shows in the unit.
    kinds = {each.correction.kind for each in curves} | {given.kind for given in submission.chain}
    if TEST_KINDS[test].transducer == "amn" and "amn" not in kinds:
        raise BadInput(
            "The readings are taken as uncorrected, but no mains network is named: "
            "add it with --instrument, or give --amn 0dB if the levels hold its factor."
        )
    return replace(submission, substitution=substitution), curves


def check_uncorrected(measurement: Measurement, curves: list[RegisteredCurve]) -> None:
    """Nothing in a level shows which of the chain's links a file's own correction stands for."""
    if curves and measurement.claimed_corrections:
        claimed = ", ".join(measurement.claimed_corrections[:10])
        raise BadInput(
            f"A file says that its levels hold corrections already ({claimed}), so a curve could count twice: "
            "leave out --apply-curves, and give only what they lack."
        )
    # A receiver that adds the antenna's factor usually takes off the amplifier's gain too.
    corrected = any(trace.info.unit in _CORRECTED_UNITS for trace in measurement.traces)
    if corrected and not measurement.method.substitution and curves:
        raise BadInput(
            "The unit of the readings shows that they are corrected already, so a curve could count twice: "
            "leave out --apply-curves, and give only what they lack."
        )
    for curve in curves:
        link, distance_m = curve.correction, measurement.method.distance_m
        if curve.distance_m and curve.distance_m != distance_m:
            raise BadInput(
                f"The factors of {link.name} are those for {curve.distance_m:g} m: state that with --distance, "
                "or give the factors for another distance as a file."
            )
