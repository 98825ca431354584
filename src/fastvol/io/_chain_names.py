"""The one table of names for the columns of a chain."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple

from fastvol.io._header import simplify, synonyms

# Best first. Case, accents, spaces, brackets and punctuation are ignored.
_NAMES = synonyms(
    {
        "quote_time": """quote_time quote_datetime quote_timestamp quote_readtime quote_date
            snapshot_time snap_shot_est_time snapshot snapshot_date as_of as_of_date data_date
            trade_date trading_date trad_dt t_date business_date pricing_date valuation_date
            observation_date file_date date_time date timestamp ts_recv ts_event quote_unixtime
            sip_timestamp window_start creation_timestamp download_time fetch_time created
            updated datum handelstag fecha data 日期 交易日期""",
        "time": "time time_of_day ms_of_day uhrzeit",
        "underlying": """underlying underlying_symbol underlying_ticker underlying_asset und_symbol
            stock_symbol base_symbol act_symbol ticker tckr_symb symbol stock product_id product
            base_currency basiswert sous_jacent subyacente secid""",
        "root": "root root_symbol option_root trading_class option_class",
        "symbol": """option_symbol contract_symbol occ_symbol osi_symbol opra_symbol option_ticker
            contract_name contract_id local_symbol raw_symbol instrument_name options_ticker option
            contract occ osi opra option_code code instrument description name""",
        "expiry": """expiry expiration expiry_date expiration_date expire_date exp_date exdate
            expir_date expiry_dt xpry_dt option_expiration exp expires expiration_time expiry_time
            expiration_timestamp maturity maturity_date last_trade_date_or_contract_month
            expire_unix verfall verfallstag verfallsdatum fälligkeit échéance vencimiento
            vencimento scadenza 到期日""",
        "days": "dte days_to_expiry days_to_expiration days_to_maturity",
        "strike": """strike strike_price strikes strike_pr strk_pric exercise_price strike_px
            option_strike basispreis ausübungspreis prix_d'exercice precio_de_ejercicio
            preço_de_exercício 行权价 履約價 権利行使価格 k""",
        "kind": """kind option_type cp_flag call_put put_call call_or_put put_or_call cp pc right
            option_right opt_type option_typ optn_tp contract_type put_call_indicator is_call
            option_kind type side instrument_class flag class typ tipo""",
        "bid": """bid bid_price best_bid best_bid_price bid_px bid_px_00 px_bid bid_eod close_bid
            closing_bid bid_close nbbo_bid bid_1545 bid_1 geld geldkurs achat compra 买价""",
        "ask": """ask ask_price best_ask best_offer best_ask_price offer offer_price ask_px ask_px_00
            px_ask ask_eod close_ask closing_ask ask_close nbbo_ask ask_1545 ask_1 brief briefkurs
            vente venta venda 卖价""",
        "last": """last last_price last_sale ltp last_trade_price last_traded_price px_last latest
            close close_price closing_price cls_pric last_pric option_price price premium letzter
            dernier último""",
        "settle": """settle settlement_price settle_price settle_pr sttlm_pric daily_settlement_price
            daily_settlem_price sett_price px_settle prior_settle abrechnungspreis 结算价 mark
            mark_price mid mid_price midpoint""",
        "spot": """spot spot_price spot_px underlying_price underlying_last underlying_close
            underlying_last_price active_underlying_price active_underlying_price_1545
            underlying_value underlying_mid underlying_spot undrlyg_pric und_price und_px stk_px
            stock_price stock_price_close unadjusted_stock_price adjusted_stock_close_price
            index_price index_level s s0""",
        "spot_bid": "underlying_bid underlying_bid_eod underlying_bid_1545",
        "spot_ask": "underlying_ask underlying_ask_eod underlying_ask_1545",
        "style": "style exercise_style exercise_type option_style exercise",
        "settlement": "settlement am_settlement",
        "problem": "problem",
    }
)

# Of these a side-by-side file has one for calls and one for puts.
SIDED = ("bid", "ask", "last", "settle", "symbol")
_SIDE_WORDS = {"call": ("calls", "call", "ce", "c"), "put": ("puts", "put", "pe", "p")}
_REPEAT_MARK = re.compile(r"(\.\d|_duplicated_\d|\.\.\.\d+)$")  # added by pandas, Polars and R
_UNIT = re.compile(r"(?<=\w)\s*[(\[][^()\[\]]*[)\]]$")


class Meaning(NamedTuple):
    role: str
    rank: int
    side: str = ""


def side_of(text: str) -> str:
    """The kind that a label such as "CALLS" or "Put options" names, or an empty text."""
    word = simplify(text).removesuffix("options")
    return next((side for side, words in _SIDE_WORDS.items() if word in words[:3]), "")


@lru_cache(maxsize=8192)
def meaning(name: str) -> Meaning | None:
    """What a column's name says that it holds."""
    if len(name) > 80:
        return None
    name = _REPEAT_MARK.sub("", name.strip())
    if name.endswith("~"):  # Barchart's mark for the underlying
        return Meaning("spot", 99) if simplify(name) == "price" else None
    # Of a nested name such as "last_quote.bid", try the whole and then the end.
    parent, _, leaf = name.rpartition(".")
    forms = [name, _UNIT.sub("", name)]
    forms += [leaf] if simplify(parent) in ("details", "lastquote", "latestquote", "quote") else []
    forms += [f"underlying {leaf}"] if simplify(parent) == "underlyingasset" else []
    return next(filter(None, map(_simple_meaning, map(simplify, forms))), None)


def _simple_meaning(word: str) -> Meaning | None:
    if word in _NAMES:
        return Meaning(*_NAMES[word])
    for side, marks in _SIDE_WORDS.items():
        if word in marks[:2]:
            return Meaning("symbol", 99, side)
        for mark in marks:
            for rest in (word.removeprefix(mark), word.removesuffix(mark)):
                role, rank = _NAMES.get(rest, ("", 0))
                role = "symbol" if rest == "symbol" else role
                if role in SIDED:
                    return Meaning(role, rank, side)
    return None
