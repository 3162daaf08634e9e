"""A web address. Its registered domain is the same with or without a scheme, a www or a page."""

import functools
from collections.abc import Callable
from typing import Any

import polars as pl

from microlink._columns.cleaning import DistinctCells
from microlink._columns.fold import null_where
from microlink._columns.roles._role import Belief, Role, Scope, Trait
from microlink._columns.spelling import shared_tags
from microlink._likelihood.values import FAR, LevelRule, load_comparing

_ADDRESS = r"(?i)^(https?://)?([\w-]+\.)+\pL{2,}([/?#:]\S*)?$"
_PAGE = r"^([^/]*)(/(en|home|index|about|contact|kontakt|impressum)\b.*|[/#?\s]+)$"  # one that any site has


def _clean(cells: DistinctCells) -> pl.Series:
    """The path stays, since on a shared site it is all that names the owner."""
    text = cells.text.str.to_lowercase().str.replace(r"^(https?://)?(www\d?\.)?", "").str.replace(_PAGE, "$1")
    return null_where(text, ~text.str.contains(r"^[^\s/]+\.\w")).str.replace_all(r"\s", "")


@functools.cache
def _host_splitter() -> Callable[[str], Any]:
    import tldextract

    # With no addresses and no cache, it reads the list of suffixes that it ships with, and nothing else.
    return tldextract.TLDExtract(suffix_list_urls=(), cache_dir=None, include_psl_private_domains=True)


def _registered_domains(words: pl.Series) -> pl.Series:
    hosts = words.str.extract(r"^([^/?#:]*)")
    domains = {host: _host_splitter()(host).top_domain_under_public_suffix or host for host in hosts.unique()}
    return pl.select(pl.concat_list("." + hosts.replace_strict(domains))).to_series()


def _level(address: int, a: int, b: int) -> int:
    """A letter's difference is another domain, since addresses are seldom keyed in."""
    return 1 if shared_tags(load_comparing(address).values, a, b) else FAR


WEBSITE = Role(
    "website",
    "text",
    LevelRule("website", ("same", "same domain"), _level, close=1),
    _clean,
    headings=r"web ?(site|page|address)?|url|domain|home ?page|www|site web|sitio web|сайт|网站|网址",
    could_be=lambda column: column.share(_ADDRESS) > 0.5,
    must_be=lambda column: column.share(r"(?i)^(https?://|www\.)") > 0.5 and column.share(r"(?i)doi\.org/") < 0.1,
    scope=Scope.HOME,
    traits=Trait.CHAIN_WIDE | Trait.HAS_STAND_INS,
    names_a_group=1,
    noise=Belief(0.05, 0, (10, 3), moved=0.3),
    tags=_registered_domains,
)
