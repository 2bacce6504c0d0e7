"""The words of headings, in the languages in which funds report. `words` looks them up.

An entry is a heading without its spaces and marks. Case and accents do not count.
"""

from typing import Literal, TypeAlias

Role: TypeAlias = Literal[
    "date",
    "name",
    "frequency",
    "returns",
    "prices",
    "value",
    "income",
    "distribution",
    "split",
    "flow",
    "inflow",
    "outflow",
    "rate",
    "benchmark",
    "trailing",
    "quote",
    "beside prices",
    "remark",
    "trade",
]
Span: TypeAlias = Literal["month", "quarter", "year", "fiscal year", "inception"]

TOTAL_RETURN_WORDS = """totreturnindexgrossdvds totreturnindexnetdvds totalreturnindex
    totreturnindex totalreturnlevel totalreturnprice totalreturnnav trindex tri ri tr reinvestednav
    navreinvested dividendadjustedclose adjustedclosingprice adjustednav closeadjusted
    performanceindex cumulativenav bereinigterschlusskurs clôtureajustée coursajusté cierreajustado
    precioajustado chiusuraaggiustata fechamentoajustado 調整後終値
    分配金再投資基準価額 复权净值 累计净值"""
"""Prices that include what was paid out. They are preferred to other prices."""

ROLE_WORDS: dict[Role, str] = {
    "date": """date enddate end to periodend monthend asofdate navdate valuationdate tradedate
        datetime timestamp period month dates asof datum time
        | effectivedate monthenddate periodending periodenddate pricedate observationdate timeperiod
        quarterend quarter caldt mthcaldt dlycaldt unix epoch stichtag bewertungstag monat quartal
        fecha data dato päivämäärä tarih mois mes mese trimestre дата 日付 年月日 基準日 日期""",
    "name": """series seriesname fund fundname portfolio portfolioname ticker symbol name manager
        account asset security instrument strategy index seriesid fundid fundcode id isin cusip
        permno code variable
        | schemename accountname securityname managername indexname productname shareclass
        investment groupinvestment composite mandate product scheme fonds fondsname fondo fundo
        fundusz nom nombre nome naam nazwa portefeuille cartera depot konto schemecode
        accountnumber accountid ric sedol wkn фонд ファンド名 基金名称""",
    "frequency": "frequency freq |",
    "returns": """return returns ret totalreturn netreturn monthlyreturn weeklyreturn dailyreturn
        simplereturn performance ror rateofreturn rendite
        | twr twrr mthret dlyret mret rtn perf pricereturn daytodaytotreturngrossdvds
        wertentwicklung renditen rendement rendements rentabilité rentabilidad rentabilidade
        rendimiento rendimento rendimenti retorno avkastning afkast tuotto stopazwrotu getiri
        доходность 収益率 騰落率 リターン 收益率""",
    "prices": f"""adjclose adjustedclose closeadj adjusted adjprice adjustedprice adjnav price
        prices nav navpershare close closelast closeprice closingprice last lastprice pxlast level
        kurs
        | {TOTAL_RETURN_WORDS} netassetvalue fundnetassetval navperunit unitprice unitvalue
        shareprice indexlevel indexvalue priceindex closing pxclose pxmid mid prc settle
        schlusskurs schluss zuletzt preis anteilwert anteilswert anteilspreis rücknahmepreis
        nettoinventarwert inventarwert indexstand cours clôture dernier prix valeurliquidative vl
        cierre último precio valorliquidativo valorcuota chiusura prezzo valorequota quota
        fechamento preço cota koers slot slotkoers intrinsiekewaarde stängning slutkurs
        andelsvärde indreværdi zamknięcie ostatnio cena wycena wartośćjednostki kapanış fiyat şimdi
        цена закрытие 終値 基準価額 收盘 收盘价 单位净值 净值 종가 기준가""",
    # What a whole account is worth. Alone, `value` may also be a return or a price.
    "value": """value
        | marketvalue endingmarketvalue endmarketvalue endingvalue endvalue closingvalue emv mv
        endingmv portfoliovalue accountvalue totalvalue fairvalue valuation endingbalance
        closingbalance balance capitalaccount wert marktwert depotwert kurswert vermögen valeur
        valeurdemarché valorisation valor valordemercado saldo valore controvalore waarde
        marktwaarde värde marknadsvärde wartość стоимость 時価 評価額 市值""",
    # Paid out of a unit's price, but kept in an account's value.
    "income": """dividend dividends capitalgains divcash dividendamount
        | exdividend exdividends div divs divamt dps cashdividend capitalgain capgain capgains
        stcapgain ltcapgain shorttermcapitalgain longtermcapitalgain income coupon dividende
        dividenden dividendes dividendo dividendos dividendi cedola proventos utdelning udbytte
        utbytte osinko dywidenda temettü дивиденды 配当 配当金 分红 股息""",
    "distribution": """| distribution distributions totaldistribution distributionamount distrib
        incomedistribution capitalgaindistribution payout returnofcapital ausschüttung
        ausschüttungen distribución reparto distribuzione uitkering 分配金""",
    "split": "stocksplits splitfactor splitcoefficient | split splits splitratio",
    "flow": """| flow flows cashflow cashflows netflow netflows netcashflow netcashflows
        externalflow externalflows externalcashflow fundflow fundflows netcontributions
        netcontribution netdeposits netadditions netinflow netinflows netsubscriptions netnewmoney
        transfers depositswithdrawals contributionswithdrawals mittelfluss nettomittelfluss
        zahlungsstrom einauszahlungen kapitalbewegung flux fluxnets apportsretraits collecte flujo
        flujos flujoneto flusso flussi fluxo kasstroom kassaflöde przepływy 入出金""",
    "inflow": """| contribution contributions deposit deposits inflow inflows additions
        subscriptions capitalcall capitalcalls paidin cashin einzahlung einzahlungen einlagen
        zufluss apport apports versements souscriptions aportación aportaciones versamenti
        conferimenti aportes storting stortingen insättningar wpłaty""",
    "outflow": """| withdrawal withdrawals outflow outflows redemptions redemption disbursements
        benefitpayments cashout auszahlung auszahlungen entnahme entnahmen abfluss retrait
        retraits rachats retiradas reembolsos prelievi resgates onttrekkingen uttag wypłaty""",
    "rate": """| yield yields rate rates yld ytm ytw yieldtomaturity yieldtoworst secyield
        dividendyield interestrate zins zinsen zinssatz umlaufrendite taux tasa tipodeinterés tasso
        taxa rente ränta korko faiz ставка 利回り 金利 利率""",
    "benchmark": """| benchmark bench bmk bmark bm vergleichsindex referenzindex indicederéférence
        índicedereferencia referencia riferimento jämförelseindex ベンチマーク 基准""",
    # A return over a window of many periods.
    "trailing": """| 1y 2y 3y 5y 7y 10y 1yr 3yr 5yr 10yr 1year 3year 3years 5year 5years 10year
        10years 3m 6m 12m 36m 3month 3months 6month 6months 12month 12months yoy ltm ttm rolling
        trailing annualised annualized 1jahr 3jahre 5jahre 1an 3ans 5ans""",
    # A day's other prices.
    "quote": """open high low adjopen adjhigh adjlow vwap
        | pxopen pxhigh pxlow pxbid pxask opening bid ask offer previousclose prevclose
        repurchaseprice saleprice eröffnung erster hoch tief ausgabepreis ouverture ouv plushaut
        plusbas haut bas apertura máximo mínimo massimo abertura máxima mínima hoog laag högsta
        lägsta otwarcie najwyższy najniższy max min açılış yüksek düşük открытие откр макс мин
        始値 高値 安値 开盘 开盘价 最高 最高价 最低 最低价 시가 고가 저가""",
    # Other numbers that come with a price, and are no series of their own.
    "beside prices": """volume vol change chg openint adjvolume turnover aum
        | pxvolume openinterest pctchange changepct percentchange changepercent netchange chgpct1d
        chgnet1d sharesoutstanding shares shrout unitsoutstanding unitsinissue netassets
        totalnetassets tna fundtotalassets fundsize marketcap curmktcap mktcap premiumdiscount
        quantity numberoftrades beginningmarketvalue beginningvalue beginningmv bmv openingvalue
        openingbalance beginningbalance gainloss pnl fees volumen umsatz stück veränderung
        fondsvolumen anteile variation var encours actifnet variación patrimonio variazione volumi
        variação verschil omsättning wolumen zmiana hacim fark объём изм 出来高 前日比 純資産総額
        成交量 成交额 涨跌幅 거래량 pl profitloss profitandloss fondsvermögen fondsvermogen
        fondförmögenhet formue patrimôniolíquido aktywanetto сча 基金规模 순자산""",
    # Text that does not name a series.
    "remark": """remark remarks comment comments note notes status source type currency ccy unit
        units weekday day flag |""",
    # Only a list of trades has these.
    "trade": """| side buysell transactiontype tradetype tradeid orderid commission broker
        counterparty settlementdate settledate kaufverkauf achatvente compraventa""",
}
"""Where several columns could serve, the earlier word wins.

A word before the bar is *bare*: it never names a series. One after it may, as a fund can be called
`Income`, so the column's values must bear it out. Configs name series by such headings, so moving
a word before the bar would rename their series.
"""

SPAN_WORDS: dict[Span, str] = {
    "month": "mtd monthtodate",
    "quarter": "qtd quartertodate",
    "year": """ytd cytd yeartodate seitjahresbeginn lfdjahr laufendesjahr depuisle1erjanvier
        depuisledébutdelannée acumuladoanual acumuladonoano dainizioanno 年初来""",
    "fiscal year": "fytd fiscalytd fiscalyeartodate financialyeartodate",
    "inception": """cumulative cumulated cumul cum cumret accumulated compounded runningtotal itd
        sinceinception inceptiontodate sincelaunch kumuliert kumulierte kumulativ seitauflage
        cumulé cumulée depuislorigine acumulado acumulada cumulato cumulata cumulativo cumulatief
        ackumulerad skumulowana 累積 累计""",
}
"""What marks a running total, by when it starts again from zero. The shortest comes first."""

LOG_WORDS = """log ln logret logreturn logreturns lnret logrendite logarithmic
    continuouslycompounded stetig stetige logarithmische logarithmique logarítmico logarítmica"""

FILLER_WORDS = """monthly weekly daily quarterly 1m 1d 1month net gross total offees pershare
    perunit ps amount base local currency in of per pct percent usd eur gbp gbx chf jpy cad aud sek
    nok dkk pln inr rs 1 2 3 4 5 6 7 8 monatlich monatliche netto brutto jeanteil mensuel mensuelle
    mensual mensile de du des del di da pa 円"""
"""What may stand beside a role's word without naming a series."""

NAME_WORDS = """highyield floatingrate fixedrate variablerate exchangerate fxrate absolutereturn
    realreturn roweprice highdividend highincome fixedincome equityincome lowvol minvol
    freecashflow tauxdechange tauxvariable"""
"""Parts of names, in which a role's word means something else."""

RATE_NAMES = r"""\b(sofr|sonia|estr|eonia|saron|tonar?|corra|[a-z]{1,3}ibor|effr|fed\ ?funds|dff
    |d?tb\d+(ms|wk|yr)?|d?gs\d+(mo?)?|dfii\d+|dbaa|daaa|[dm]prime|ir[3l]t\w+|iud\w+|usgg\w+
    |irx|tnx|t-?bills?|risk.?free|per\ annum|p\.a|\d+\ (mo|yr))\b"""
"""Interest rates by their own names, and by FRED's and others' codes. It is a verbose pattern."""

TRADE_SIDES = """buy sell bought sold purchase sale kauf verkauf achat vente compra venta koop
    verkoop"""
TRADE_SIZES = (
    "quantity qty shares units stück anzahl menge quantité cantidad",
    "amount netamount grossamount consideration proceeds betrag montant importe",
)
"""Any two of a side, these two sizes, a trade date and a word for trades show a list of them."""
OTHER_SHEETS = """trades transactions orders distributions dividends cashflows flows transaktionen
    umsätze ausschüttungen opérations operaciones"""
"""The names of sheets that hold neither prices nor returns."""

MONTH_NAMES = (
    """january jan januar jänner jän janvier janv enero ene gennaio gen januari janeiro gener
    tammikuu tammi styczeń stycznia sty leden ledna ianuarie ian ocak oca январь января янв
    ιανουαρίου ιαν""",
    """february feb februar février févr fév febrero febbraio februari febr fevereiro febrer
    helmikuu helmi luty lutego lut únor února februarie şubat şub февраль февраля фев февр
    φεβρουαρίου φεβ""",
    """march mar märz maerz mrz mars marzo maart mrt março març marts maaliskuu maalis marzec marca
    březen března március márc martie mart март марта мар μαρτίου μαρ""",
    """april apr avril avr abril abr aprile huhtikuu huhti kwiecień kwietnia kwi duben dubna április
    aprilie nisan nis апрель апреля апр απριλίου απρ""",
    """may mai mayo maggio mag mei maio maig maj toukokuu touko maja květen května május mayıs май
    мая μαΐου μαΐ""",
    """june jun juni juin junio giugno giu junho juny kesäkuu kesä czerwiec czerwca cze červen
    června június iunie iun haziran haz июнь июня июн ιουνίου ιουν""",
    """july jul juli juillet juil julio luglio lug julho juliol heinäkuu heinä lipiec lipca lip
    červenec července július iulie iul temmuz tem июль июля июл ιουλίου ιουλ""",
    """august aug août agosto ago augustus augusti agost elokuu elo sierpień sierpnia sie srpen
    srpna augusztus ağustos ağu август августа авг αυγούστου αυγ""",
    """september sep sept septembre septiembre settembre set setembro setembre syyskuu syys wrzesień
    września wrz září szeptember szept septembrie eylül eyl сентябрь сентября сен сент
    σεπτεμβρίου σεπ""",
    """october oct oktober okt octobre octubre ottobre ott outubro out lokakuu loka październik
    października paź říjen října octombrie ekim eki октябрь октября окт οκτωβρίου οκτ""",
    """november nov novembre noviembre novembro marraskuu marras listopad listopada listopadu lis
    noiembrie kasım kas ноябрь ноября ноя нояб νοεμβρίου νοε""",
    """december dec dezember dez décembre diciembre dic dicembre dezembro desember desembre des
    joulukuu joulu grudzień grudnia gru prosinec prosince decembrie aralık ara декабрь декабря дек
    δεκεμβρίου δεκ""",
)
