"""What the root of an option tells about its contract."""

from __future__ import annotations

import datetime as dt
import functools
from dataclasses import dataclass
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

NEW_YORK = "America/New_York"
INDIA = "Asia/Kolkata"
US_OPEN = dt.time(9, 30)
US_CLOSE = dt.time(16, 0)
US_INDEX_CLOSE = dt.time(16, 15)


@dataclass(frozen=True)
class Market:
    """The conventions of one root. Times are on the clock of `zone`."""

    underlying: str | None = None
    settles: dt.time = US_CLOSE
    closes: dt.time = US_CLOSE
    zone: str = NEW_YORK
    style: str | None = None


def _us_index(name: str, morning: str, afternoon: str = "") -> dict[str, Market]:
    settles = dict.fromkeys(morning.split(), US_OPEN) | dict.fromkeys(afternoon.split(), US_CLOSE)
    return {
        root: Market(name, time, US_INDEX_CLOSE, style="european") for root, time in settles.items()
    }


def _indian_index(name: str) -> Market:
    return Market(name, dt.time(15, 30), dt.time(15, 30), INDIA, "european")


_MARKETS = {
    **_us_index("SPX", "SPX", "SPXW SPXQ SPXPM"),
    **_us_index("NDX", "NDX", "NDXP"),
    **_us_index("RUT", "RUT", "RUTW"),
    **_us_index("VIX", "VIX VIXW"),
    **_us_index("DJX", "DJX"),
    **_us_index("XSP", "", "XSP"),
    **_us_index("XND", "", "XND"),
    **_us_index("MRUT", "", "MRUT"),
    **_us_index("XEO", "", "XEO"),
    "OEX": Market("OEX", closes=US_INDEX_CLOSE, style="american"),
    **{fund: Market(fund, closes=US_INDEX_CLOSE) for fund in ("SPY", "QQQ", "IWM", "DIA")},
    **{name: _indian_index(name) for name in ("NIFTY", "BANKNIFTY", "FINNIFTY", "MIDCPNIFTY")},
}
_UNKNOWN = Market()

# Indexes with European options, whose hours are not known here.
_OTHER_INDEXES = frozenset({
    *("AEX", "CAC", "DAX", "FTSE", "HSI", "IBEX", "KOSPI200", "N225", "NKY", "ODAX", "OESX"),
    *("OMXS30", "OSMI", "SENSEX", "SMI", "SX5E", "TXO", "UKX", "XJO"),
})  # fmt: skip


def bare_symbol(symbol: str | None) -> str:
    """A symbol without the marks that vendors put on indexes: ^SPX, $SPX.X, _SPX, I:SPX."""
    bare = (symbol or "").strip().upper().removeprefix("I:").lstrip("^$._").removesuffix(".X")
    return "SPX" if bare == "GSPC" else bare


def market_of(root: str | None, underlying: str | None = None) -> Market:
    """The conventions of a root, else those of its underlying, else those of a US stock."""
    return _MARKETS.get(bare_symbol(root)) or _MARKETS.get(bare_symbol(underlying), _UNKNOWN)


def style_of(symbol: str | None) -> str | None:
    """The exercise style of the options on a symbol, if it is known."""
    return "european" if bare_symbol(symbol) in _OTHER_INDEXES else market_of(symbol).style


def parse_zone(name: str) -> str:
    """Check the name of a time zone."""
    try:
        return ZoneInfo(str(name)).key
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(
            f"unknown time zone {name!r}; use a name such as America/New_York, Asia/Kolkata or UTC"
        ) from None


@functools.lru_cache(maxsize=256)
def parse_settlement(settlement: str | dt.time) -> tuple[dt.time, str | None]:
    """The time and, if it is there, the zone in "15:30" or "15:30 Asia/Kolkata"."""
    if isinstance(settlement, dt.time):
        return settlement.replace(tzinfo=None), getattr(settlement.tzinfo, "key", None)
    clock, _, zone = str(settlement).strip().partition(" ")
    try:
        time = dt.datetime.strptime(clock, "%H:%M:%S" if clock.count(":") > 1 else "%H:%M").time()
    except ValueError:
        raise ValueError(
            f"settlement must be a time such as 16:00 or '15:30 Asia/Kolkata', got {settlement!r}"
        ) from None
    return time, parse_zone(zone.strip()) if zone else None


def format_settlement(time: dt.time, zone: str) -> str:
    return f"{time.isoformat('seconds' if time.second else 'minutes')} {zone}"
