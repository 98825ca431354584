"""Templates of price histories: day `d`, adjusted prices `o h l c`, and raw prices `O H L C`."""

from dataclasses import dataclass, field

from tests.data.market import BARS


@dataclass
class Layout:
    head: str
    row: str
    foot: str = ""
    newest_first: bool = False
    options: dict = field(default_factory=dict)
    has: str = "close open high low"

    def text(self):
        rows = [self.row.format(**vars(bar), n=n) for n, bar in enumerate(BARS)]
        lines = [self.head, *(reversed(rows) if self.newest_first else rows), self.foot]
        return "\n".join(filter(None, lines)) + "\n"


def investing(names, day, style):
    head = "\ufeff" + ",".join(f'"{name}"' for name in names.split(","))
    prices = ",".join(f'"{{{name}:{style}}}"' for name in "cohl")
    mark = "." if "f" in style else ","
    return Layout(head, f'"{{d:{day}}}",{prices},"22{mark}79B","-0{mark}86%"', newest_first=True)


LAYOUTS = {
    "yahoo": Layout("Date,Open,High,Low,Close,Adj Close,Volume", "{d},{O},{H},{L},{C},{c},1003200"),
    "yahoo_2014": Layout(
        "Date,Open,High,Low,Close,Volume,Adj Close",
        "{d},{O},{H},{L},{C},528,{c}",
        newest_first=True,
    ),
    "yahoo_web": Layout(
        "Date\tOpen\tHigh\tLow\tClose Close price adjusted for splits.\tAdj Close Adjusted close "
        "price adjusted for splits and dividend and/or capital gain distributions.\tVolume\n"
        "Feb 5, 2021\t0.205 Dividend",
        "{d:%b %-d, %Y}\t{O:,.2f}\t{H:,.2f}\t{L:,.2f}\t{C:,.2f}\t{c:,.2f}\t1,003,200",
        "*Close price adjusted for splits.",
        newest_first=True,
    ),
    "yfinance_history": Layout(
        "Date,Open,High,Low,Close,Volume,Dividends,Stock Splits",
        "{d} 00:00:00+09:00,{o},{h},{l},{c},6057400,0.0,0.0",
    ),
    "yfinance_download": Layout(
        "Price,Close,High,Low,Open,Volume\nTicker,^NSEI,^NSEI,^NSEI,^NSEI,^NSEI\nDate,,,,,",
        "{d},{c},{h},{l},{o},304100",
    ),
    "yfinance_two_tickers": Layout(
        "Price,Close,Close,Open,Open\nTicker,AAA,BBB,AAA,BBB\nDate,,,,",
        "{d},{C},{c},{O},{o}",
        options={"symbol": "BBB"},
        has="close open",
    ),
    "quantmod": Layout(
        '"","SPY.Open","SPY.High","SPY.Low","SPY.Close","SPY.Volume","SPY.Adjusted"',
        '"{d}",{O},{H},{L},{C},1e+06,{c}',
    ),
    "fred": Layout("DATE,DEXUSAL\n2021-01-01,.", "{d},{c}", "2021-02-01,.", has="close"),
    "stooq": Layout("Date,Open,High,Low,Close,Volume", "{d},{o},{h},{l},{c},0"),
    "stooq_polish": Layout(
        "Data,Otwarcie,Najwyzszy,Najnizszy,Zamkniecie,Wolumen", "{d},{o},{h},{l},{c},0"
    ),
    "stooq_bulk": Layout(
        "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>,<OPENINT>",
        "^SPX,D,{d:%Y%m%d},000000,{o},{h},{l},{c},0,0",
    ),
    "investing": investing("Date,Price,Open,High,Low,Vol.,Change %", "%m/%d/%Y", ",.2f"),
    "investing_german": investing("Datum,Zuletzt,Eröffn.,Hoch,Tief,Vol.,+/- %", "%d.%m.%Y", "g"),
    "investing_french": investing(
        "Date,Dernier,Ouv., Plus Haut,Plus Bas,Vol.,Variation %", "%d/%m/%Y", "g"
    ),
    "investing_spanish": investing(
        "Fecha,Último,Apertura,Máximo,Mínimo,Vol.,% var.", "%d.%m.%Y", "g"
    ),
    "investing_russian": investing("Дата,Цена,Откр.,Макс.,Мин.,Объём,Изм. %", "%d.%m.%Y", "g"),
    "investing_chinese": investing("日期,收盘,开盘,高,低,交易量,涨跌幅", "%Y年%-m月%-d日", ",.2f"),
    "investing_korean": investing("날짜,종가,시가,고가,저가,거래량,변동 %", "%Y- %m- %d", ",.2f"),
    "nasdaq_com": Layout(
        "Date, Close/Last, Volume, Open, High, Low",
        "{d:%m/%d/%Y}, ${c}, 177523800, ${o}, ${h}, ${l}",
        newest_first=True,
    ),
    "wsj": Layout(
        "Date, Open, High, Low, Close", "{d:%m/%d/%y}, {o}, {h}, {l}, {c}", newest_first=True
    ),
    "barchart": Layout(
        "Time,Open,High,Low,Latest,Change,%Change,Volume",
        '{d},{o},{h},{l},{c},0.31,+1.75%,"1,195,900"',
        '"Downloaded from Barchart.com as of 02-01-2021 10:54am CST"',
        newest_first=True,
    ),
    "alpha_vantage": Layout(
        "timestamp,open,high,low,close,adjusted_close,volume,dividend_amount,split_coefficient",
        "{d},{O},{H},{L},{C},{c},9,0.0000,1.0",
        newest_first=True,
    ),
    "tiingo": Layout(
        "date,close,high,low,open,volume,adjClose,adjHigh,adjLow,adjOpen,divCash,splitFactor",
        "{d}T00:00:00.000Z,{C},{H},{L},{O},9,{c},{h},{l},{o},0.0,1.0",
    ),
    "crsp": Layout(
        "PERMNO,date,TICKER,BIDLO,ASKHI,PRC,VOL,RET,BID,ASK,CFACPR,OPENPRC",
        "14593,{d:%Y%m%d},AAPL,{L},{H},-{C},9,C,1,2,2,{O}",
    ),
    "bloomberg": Layout(
        "Security,SPX Index,\nStart Date,1/4/2021 0:00,\nEnd Date,1/29/2021 0:00,\nPeriod,D,\n"
        "Currency,USD,\n,,\nDate,PX_LAST,PX_VOLUME",
        "{d:%-m/%-d/%Y},{c},#N/A N/A",
        newest_first=True,
        has="close",
    ),
    "refinitiv": Layout(
        ".SPX Price History\nInterval: Daily\n\nPrice,,,Volume\nHigh,1600.5,28-Jan-2021,Max\n"
        "Low,1400.5,04-Jan-2021,Min\n\nExchange Date,Close,Net,%Chg,Open,Low,High,Volume",
        '{d:%d-%b-%Y},"{c:,.2f}",+1.50,+0.10%,"{o:,.2f}","{l:,.2f}","{h:,.2f}",',
        newest_first=True,
    ),
    "metatrader_4": Layout("", "{d:%Y.%m.%d},00:00,{o},{h},{l},{c},5120"),
    "metatrader_5": Layout(
        "<DATE>\t<OPEN>\t<HIGH>\t<LOW>\t<CLOSE>\t<TICKVOL>\t<VOL>\t<SPREAD>",
        "{d:%Y.%m.%d}\t{o}\t{h}\t{l}\t{c}\t5120\t0\t2",
    ),
    "binance": Layout("", "{d:%s}000,{o:.8f},{h:.8f},{l:.8f},{c:.8f},12.5,{d:%s}999,1.5,9,0"),
    "cryptodatadownload": Layout(
        "https://www.CryptoDataDownload.com\nunix,date,symbol,open,high,low,close,Volume BTC",
        "{d:%s},{d} 00:00:00,BTC/USD,{o},{h},{l},{c},12.5",
        newest_first=True,
    ),
    "cboe_index": Layout(
        "Cboe data is compiled for the convenience of site visitors.,,,,\n"
        "Date,VIX Open,VIX High,VIX Low,VIX Close",
        "{d:%-m/%-d/%Y},{o},{h},{l},{c}",
    ),
    "nse": Layout(
        '"Date ","series ","OPEN ","HIGH ","LOW ","PREV. CLOSE ","ltp ","close ","vwap "',
        '"{d:%d-%b-%Y}","EQ","{o:,.2f}","{h:,.2f}","{l:,.2f}","1.00","2.00","{c:,.2f}","3.00"',
        newest_first=True,
    ),
    "ariva": Layout(
        "Datum;Erster;Hoch;Tief;Schlusskurs;Stuecke;Volumen", "{d};{o:g};{h:k};{l:k};{c:g};1.204;"
    ),
    "bundesbank": Layout(
        ",BBEX3.D.JPY,BBEX3.D.JPY_FLAGS\n,Reference rate,\nDecimals,4,\nunit,JPY,",
        "{d},{c},",
        has="close",
    ),
    "only_adjusted": Layout("Date,Adj. Open,Adj. High,Adj. Low,Adj. Close", "{d},{o},{h},{l},{c}"),
    "prefixed": Layout("date,spx_close,spx_open,prev_close", "{d},{c},{o},1", has="close open"),
    "beside_another": Layout("Date,VIX Close,Close,VIX Open", "{d},20,{c},21", has="close"),
    "ecb": Layout("Date,USD,JPY,", "{d},{C},{c},", options={"symbol": "JPY"}, has="close"),
    "pandas_with_index": Layout(",Date,SPX", "{n},{d},{c}", has="close"),
}
