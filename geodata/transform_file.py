"""Saved transforms: versioned JSON that holds the fitted state, so loading never refits."""

from __future__ import annotations

import hashlib
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import ElasticError, FileError, LimitError, MissingDependencyError
from ..core.models import registry
from ..core.support.storage import decode, encode
from .points import ControlPoint, ControlPoints
from .registration import Job, Registration

FORMAT = "elastic-registration-transform"
VERSION = 2
# A file without a geolocation needs nothing newer, and so still opens in earlier releases.
_PLAIN_VERSION = 1
MAX_BYTES = 512 * 2**20


def write_transform(registration: Registration, path: str) -> None:
    job = registration.job
    content = {
        "model": registration.transform.model.name,
        "target_crs": job.target_crs,
        "fit_crs": job.fit_crs,
        "points_crs": job.points.crs,
        "point_fields": list(ControlPoint._fields),
        "points": encode(job.points.points),
        "fit_target": encode(job.fit_target),
        "source": encode(job.source),
        "reference": encode(job.reference),
        "transform": encode(replace(registration.transform, widening=None)),
        # Apart from the transform, where a reader that does not know it passes over it.
        "widening": encode(registration.transform.widening),
    }
    version = _PLAIN_VERSION if registration.transform.geolocation is None else VERSION
    document = {"format": FORMAT, "version": version, "sha256": _digest(content), **content}
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in document.items()]
    Path(path).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def read_transform(path: str) -> Registration:
    content = _read_document(path)
    try:
        if content.pop("sha256") != _digest(content):
            raise ValueError("its checksum does not match its content")
        registry.model_class(content["model"])
        return _build(content)
    except MissingDependencyError:
        raise
    except (
        ElasticError,
        AttributeError,
        LookupError,
        TypeError,
        ValueError,
        RecursionError,
    ) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise FileError(
            f"The transform file '{path}' is damaged: {reason}. Fit the transform again."
        ) from None


def _read_document(path: str) -> dict[str, Any]:
    """The file's content, without its format and version, which are checked."""
    try:
        size = Path(path).stat().st_size
        if size > MAX_BYTES:
            raise LimitError(
                f"'{path}' has {size:,} bytes, over the limit of {MAX_BYTES:,} for a transform "
                "file. Check that it is the right file."
            )
        data = Path(path).read_bytes()
    except OSError as error:
        raise FileError(
            f"Cannot read the transform file '{path}': {error.strerror}. Check the path."
        ) from None
    try:
        document = json.loads(data)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.pop("format", None) != FORMAT:
        raise FileError(
            f"'{path}' is damaged or is not a transform file. Give the TRANSFORM output of a fit."
        )
    version = document.pop("version", None)
    if isinstance(version, int) and version > VERSION:
        raise FileError(
            f"The transform file '{path}' has format version {version}, newer than version "
            f"{VERSION}, which this plugin reads. Update Elastic Registration."
        )
    if version not in (_PLAIN_VERSION, VERSION):
        raise FileError(
            f"The transform file '{path}' is damaged: its version is {version!r}. Fit it again."
        )
    return document


def _build(content: dict[str, Any]) -> Registration:
    transform = replace(decode(content["transform"]), widening=decode(content.get("widening")))
    names = content["point_fields"]
    points = tuple(ControlPoint(**dict(zip(names, row))) for row in decode(content["points"]))
    job = Job(
        ControlPoints(points, content["points_crs"]),
        decode(content["fit_target"]),
        content["fit_crs"],
        content["target_crs"],
        decode(content["source"]),
        decode(content["reference"]),
        transform.observations.scanner,
        transform.observations.geolocation,
    )
    registration = Registration(job, transform)
    if not np.isfinite(registration.forward(transform.observations.anchors[0][:20])).any():
        raise ValueError("it places none of its own points")
    return registration


def _digest(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode("ascii")).hexdigest()
