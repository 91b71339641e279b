"""The routes that every service has. Its WADL is written from its parameters."""

import time
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import Any, TypeVar
from xml.etree.ElementTree import Element, SubElement, tostring

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response, StreamingResponse
from starlette.routing import Route

from ops.web.answers import FDSN_VERSIONS
from ops.web.fdsn.parameters import Query, Selecting, Selection, read_bulk, read_query
from ops.web.site import Site

XML, TEXT = "application/xml", "text/plain"
Answer = tuple[str, Iterator[bytes]]  # its type, and its parts, which are all empty if there is no data
_Query = TypeVar("_Query", bound=Query)
_XS_TYPES = {"number": "double", "integer": "int"}
_LONGEST_REST_S = 1.0


def service(
    name: str, form: type[_Query], answer: Callable[[Site, _Query, Sequence[Selection]], Answer]
) -> list[Route]:
    root, takes_bulk = f"/fdsnws/{name}/1/", issubclass(form, Selecting)

    def respond(site: Site, pairs: list[tuple[str, str]], body: bytes | None) -> Response:
        if body is None:
            query = read_query(form, pairs)
            selections = [Selection.of(query)] if isinstance(query, Selecting) else []
        elif pairs:
            raise HTTPException(400, "A POST has its parameters in its body.")
        else:
            query, selections = read_bulk(form, body)
        kind, parts = answer(site, query, selections)
        parts = filter(None, _paced(parts) if site.stages else parts)
        if first := next(parts, None):
            return StreamingResponse(chain([first], parts), media_type=kind)
        if query.nodata == "404":
            raise HTTPException(404, "Nothing matches the request.")
        return Response(status_code=204)

    async def query(request: Request) -> Response:
        body = await request.body() if request.method == "POST" else None
        return await run_in_threadpool(respond, request.app.state.site, request.query_params.multi_items(), body)

    def wadl(request: Request) -> Response:
        return Response(_wadl(str(request.base_url).rstrip("/") + root, form, takes_bulk), media_type=XML)

    lines = [" ".join((key, *about.get("enum", ()))) for key, about in _parameters(form).items()]
    usage = f"fdsnws-{name} {FDSN_VERSIONS[name]}\n\n{root}query takes:\n" + "".join(f"  {line}\n" for line in lines)
    methods = ["GET", "POST"] if takes_bulk else ["GET"]
    return [
        Route(root, lambda request: PlainTextResponse(usage)),
        Route(f"{root}version", lambda request: PlainTextResponse(FDSN_VERSIONS[name])),
        Route(f"{root}application.wadl", wadl),
        *(Route(root + way, query, methods=methods) for way in ["query", *["queryauth"] * (name == "dataselect")]),
    ]


def _paced(parts: Iterator[bytes]) -> Iterator[bytes]:
    """Beside acquisition, a long answer rests for as long as it works."""
    while True:
        began = time.monotonic()
        if (part := next(parts, None)) is None:
            return
        time.sleep(min(time.monotonic() - began, _LONGEST_REST_S))
        yield part


def _parameters(form: type[Query]) -> dict[str, dict[str, Any]]:
    properties = form.model_json_schema()["properties"]
    return {name: about | about.get("anyOf", [{}])[0] for name, about in properties.items()}


def _wadl(base: str, form: type[Query], takes_bulk: bool) -> bytes:
    names = {"xmlns": "http://wadl.dev.java.net/2009/02", "xmlns:xs": "http://www.w3.org/2001/XMLSchema"}
    application = Element("application", names)
    resources = SubElement(application, "resources", base=base)
    resource = SubElement(resources, "resource", path="query")
    request = SubElement(SubElement(resource, "method", name="GET", id="query"), "request")
    for name, about in _parameters(form).items():
        kind = _XS_TYPES.get(about["type"], about["type"])
        parameter = SubElement(request, "param", name=name, style="query", type=f"xs:{kind}")
        for option in about.get("enum", ()):
            SubElement(parameter, "option", value=option)
    if takes_bulk:
        SubElement(resource, "method", name="POST", id="bulk")
    for path in ("version", "application.wadl"):
        SubElement(SubElement(resources, "resource", path=path), "method", name="GET")
    return bytes(tostring(application, "utf-8", xml_declaration=True))
