"""Both engines have every method of the declared interface, and answer each one alike."""

import inspect

import firedrake as fd
import numpy as np
import pytest

from mixverify._support.engine_choice import ENGINE_NAMES, using_engine
from mixverify.api import Domain, mesh_of
from mixverify.fem.engines.interface import IMPLEMENTATIONS, EngineInterface, Sampler, engine_in_use
from mixverify.fem.point_values import numpy_sampler_of
from mixverify.fem.quadrature_rules import Rule
from mixverify.fem.reference_cell import corners

METHODS = [name for name in vars(EngineInterface) if not name.startswith("_")]


def parameters_of(function):
    parameters = inspect.signature(function).parameters.values()
    return [(each.name, each.kind, each.default) for each in parameters if each.name != "self"]


def answer(engine, method):
    """What `method` returns for a small example, as an array."""
    mesh = mesh_of(Domain("unit_square", seed=1), 2)
    rule, (x, y) = Rule(mesh, 2), mesh.x
    functional = x * y * mesh.dx + x("+") * mesh.dS + y * mesh.ds
    load = x * fd.TestFunction(mesh.polynomials(1)) * mesh.dx
    match method:
        case "integral":
            return np.array(engine.integral(rule, functional))
        case "cell_integrals":
            return np.array(engine.cell_integrals(rule, [x, x * y]))
        case "contributions":
            parts = engine.contributions(rule, functional)
            return np.concatenate([parts.cells, parts.interior, parts.boundary])
        case "cell_tensors":
            return engine.cell_tensors(rule, load)
        case "boundary_tensors":
            return engine.boundary_tensors(rule, y * fd.TestFunction(mesh.facet_space) * mesh.ds, mesh.facet_space)
        case "moments":
            return engine.moments(rule, load, mesh.polynomials(1)).dat.data_ro
        case "matrix":
            u, v = fd.TrialFunction(mesh.polynomials(1)), fd.TestFunction(mesh.polynomials(2))
            form = x * u * v * mesh.dx + fd.jump(u) * fd.jump(y * v) * mesh.dS + u * v * mesh.ds
            return engine.matrix(Rule(mesh, 4), form).toarray()
        case "sampler_of":
            ((rows, values),) = engine.sampler_of(mesh.x, mesh).at(corners(mesh.shape), mesh.cells, np.array([5, 2]))
            return values[np.argsort(rows)]
    pytest.fail(f"the method {method} has no example")


def test_every_engine_that_can_be_chosen_is_implemented_and_its_use_is_recorded():
    assert set(IMPLEMENTATIONS) == set(ENGINE_NAMES)
    for name, engine in IMPLEMENTATIONS.items():
        with using_engine(name) as journal:
            assert engine_in_use() is engine
        assert journal.engines == {name}


@pytest.mark.parametrize("name", IMPLEMENTATIONS)
def test_an_engine_exports_the_declared_methods_with_their_parameters(name):
    engine = IMPLEMENTATIONS[name]
    assert sorted(engine.__all__) == sorted(METHODS)
    for method in METHODS:
        assert parameters_of(getattr(engine, method)) == parameters_of(getattr(EngineInterface, method))
    mesh = mesh_of(Domain("unit_square"), 2)
    sampler = engine.sampler_of(mesh.x, mesh)
    assert sampler.shape == (2,)
    assert parameters_of(sampler.at) == parameters_of(Sampler.at)


@pytest.mark.parametrize("method", METHODS)
def test_the_engines_give_the_same_answer(method):
    by_numpy = answer(IMPLEMENTATIONS["numpy"], method)
    assert by_numpy.any()
    np.testing.assert_allclose(answer(IMPLEMENTATIONS["firedrake"], method), by_numpy, atol=1e-14, strict=True)


def test_the_numpy_sampler_is_that_whichever_engine_is_in_use():
    mesh = mesh_of(Domain("unit_square"), 2)
    expected = type(IMPLEMENTATIONS["numpy"].sampler_of(mesh.x, mesh))
    with using_engine("firedrake"):
        assert type(numpy_sampler_of(mesh.x, mesh)) is expected
