"""The docstrings of all that is public: their form, and their examples run as they are written."""

import doctest
import inspect
import shutil
from functools import cached_property

import numpy as np
import pytest
from helpers import ROOT
from numpydoc.docscrape import NumpyDocString

import cellmoments as cm

NAMES = [name for name in cm.__all__ if name != "__version__"]
RESULTS = (
    "Counts",
    "Cross",
    "DensityPdf",
    "Distribution",
    "Ensemble",
    "Moments",
    "Suite",
)  # made by the package, never by a user


def listed_in(doc, section):
    return [name.strip(" *") for entry in doc[section] for name in (entry.name or entry.type).split(",")]


def arguments_of(function):
    return [name for name in inspect.signature(function).parameters if name != "self"]


def check_function(function):
    doc = NumpyDocString(inspect.getdoc(function))
    assert listed_in(doc, "Parameters") == arguments_of(function), function
    assert all(entry.type and entry.desc for entry in doc["Parameters"]), function
    assert bool(doc["Returns"]) == (inspect.signature(function).return_annotation is not None), function


@pytest.mark.parametrize("name", NAMES)
def test_arguments_and_results_are_described(name):
    item = getattr(cm, name)
    doc = NumpyDocString(inspect.getdoc(item))
    assert doc["Examples"]
    if not inspect.isclass(item):
        check_function(item)
        return
    if name not in RESULTS and not issubclass(item, Exception):
        assert listed_in(doc, "Parameters") == arguments_of(item)
    for method in listed_in(doc, "Methods"):  # these are the ones that the reference shows
        assert not isinstance(getattr(item, method), property | cached_property)
        check_function(getattr(item, method))


@pytest.mark.parametrize("name", NAMES)
def test_examples_give_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "data", "data")
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for example in doctest.DocTestFinder().find(getattr(cm, name), name, globs={"cm": cm, "np": np}):
        runner.run(example)
    assert runner.tries and not runner.failures
