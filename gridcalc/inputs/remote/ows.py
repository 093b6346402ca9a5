"""What a WFS and a WCS share: requests by parameters, and answers in XML."""

from typing import Any

from lxml import etree

from gridcalc.inputs.record import some
from gridcalc.inputs.remote.http import Client, Reply, parameters_of, with_parameters

Element = Any
# Of a request that was pasted whole. Any others, such as MapServer's map, belong to the address.
_OWN = "request version acceptversions typename typenames coverageid outputformat format srsname resulttype bbox subset"
_OWN += " count maxfeatures startindex"


def address(client: Client, service: str, request: str, **parameters: Any) -> str:
    bare = with_parameters(client.url, **dict.fromkeys(_OWN.split()))
    return with_parameters(bare, service=service, request=request, **parameters)


def name_of(element: Element) -> str:
    return etree.QName(element).localname


def read_xml(client: Client, reply: Reply) -> Element:
    parser = etree.XMLParser(resolve_entities=False, huge_tree=True, remove_comments=True, remove_pis=True)
    try:
        root = etree.fromstring(client.accepted(reply).body, parser)
    except etree.XMLSyntaxError as error:
        raise client.order.failure(f"a reply is cut, or is no XML: {error.msg}") from None
    # A WFS that fails midway puts the report after the features that it has sent.
    if next(root.iter("{*}ExceptionReport", "{*}ServiceExceptionReport", "{*}truncatedResponse"), None) is not None:
        said = " ".join(each.text or "" for each in root.iter("{*}ExceptionText", "{*}ServiceException"))
        raise client.order.failure(f"the server reports: {said or 'an error'}")
    return root


def choose(client: Client, names: list[str], *parameters: str) -> str:
    """By `layer`, or by one of these parameters of the URL. A prefix may be left out."""
    wanted = client.order.layer or next(filter(None, map(parameters_of(client.url).get, parameters)), "")
    fitting = [name for name in names if wanted.lower() in ("", name.lower(), name.lower().rpartition(":")[2])]
    if wanted not in names and len(fitting) != 1:
        cause = f"it has the layers {some(names, shown=30) or 'none'}"
        raise client.order.refusal(cause, f'Choose one: layer = "{next(iter(fitting or names), "")}"')
    return wanted if wanted in names else fitting[0]
