"""Small synthetic files of every format: for each sample, its format and its files."""

import json


def _table(header, *rows):
    return "".join(f"{line}\n" for line in (header, *rows))


def _elements(**children):
    return "".join(f"<{tag.replace('__', '.')}>{text}</{tag.replace('__', '.')}>\n" for tag, text in children.items())


def _period(point, start="00:00", end="00:15", resolution="PT15M"):
    interval = _elements(start=f"2025-01-01T{start}Z", end=f"2025-01-01T{end}Z")
    return _elements(timeInterval=interval, resolution=resolution, Point=_elements(position=1) + point)


def _bid(name, start, end, kind="B74", **more):
    point = _elements(quantity__quantity=10, minimum_Quantity__quantity=2, energy_Price__amount=50.5)
    zones = {"acquiring_Domain__mRID": "10YNL----------L", "connecting_Domain__mRID": "10YNL----------L"}
    terms = {"flowDirection__direction": "A01", "divisible": "A01", "standard_MarketProduct__marketProductType": "A07"}
    series = _elements(mRID=name, businessType=kind, **zones, **terms, **more, Period=_period(point, start, end))
    return _elements(Bid_TimeSeries=series)


_BIDS = '<?xml version="1.0" encoding="latin1"?>\n' + _elements(
    ReserveBid_MarketDocument=_elements(
        mRID="d", revisionNumber=1, process__processType="A47", createdDateTime="2024-12-31T10:00:00Z"
    )
    + _bid("a", "00:00", "00:15", inclusiveBidsIdentification="g")
    + _bid("b", "00:15", "00:30", Linked_BidTimeSeries=_elements(mRID="g", status=_elements(value="A55")))
    + _bid("n", "00:00", "00:15", "B75")
)
_RESOURCE = _elements(flowBasedStudy_Domain__flowBasedMargin_Quantity__quantity=100) + "".join(
    _elements(PTDF_Domain=_elements(mRID=zone, pTDF_Quantity__quantity=ptdf))
    for zone, ptdf in (("10YNL----------L", 0.25), ("10YBE----------2", -0.5))
)
_CONSTRAINT = _elements(Constraint_TimeSeries=_elements(mRID="line", Monitored_RegisteredResource=_RESOURCE))
_DOMAIN = _elements(TimeSeries=_elements(curveType="A03", Period=_period(_CONSTRAINT, end="02:00", resolution="PT60M")))
_SERIES = _elements(
    type="A69",
    process__processType="A01",
    TimeSeries=_elements(
        inBiddingZone_Domain__mRID="10YBE----------2",
        quantity_Measure_Unit__name="MAW",
        curveType="A03",
        MktPSRType=_elements(psrType="B16"),
        Period=_period(_elements(quantity=12), end="01:00"),
    ),
)
_JAO_ROW = {"dateTimeUtc": "2025-01-15T10:00:00Z", "cneName": "line", "presolved": True, "ram": 80.5, "ptdf_BE": 0.5}
_JAO_ROWS = [_JAO_ROW | {"id": at, "cnec": None, "ptdf_FR": -at / 8} for at in range(2)]
_TENNET_POINT = {"timeInterval_start": "2025-01-01T00:00", "isp": "1", "dispatch_up": "80.5", "dispatch_down": None}
_TENNET_POINT |= {"shortage": "80.5", "surplus": "80.5", "regulation_state": 1}
_AUCTION = "DATE_FROM;DATE_TO;TYPE_OF_RESERVES;PRODUCT"
_BLOCK = "2024-02-01;2024-02-01;aFRR;POS_00_04"
_ISLANDS = _table("node,island", "AAA0111,NI", "BBB0111,SI")

CASE = """function mpc = pair
%{
synthetic
%}
mpc.version = '2';
mpc.baseMVA = 50; % a comment
mpc.bus = [
  1 3 0 0 0 0 1 1 0 220 1 1.1 0.9;
  2 1 140 0 10 0 2 1 0 ...
  220 1 1.1 0.9;
];
mpc.gen = [
  1 0 0 Inf -Inf 1 100 1 300 0;
  2 0 0 Inf -Inf 1 100 1 200 10;
];
mpc.branch = [
  1 2 0 0.05 0 60 70 0 0 0 1;
  1 2 0 0.08 0 0 0 0 1.25 3 1;
];
mpc.gencost = [
  2 0 0 3 0.1 10 7 0 0 0;
  1 0 0 3 0 0 100 900 200 2500;
];
mpc.dcline = [1 2 1 0 0 0 0 1 1 -20 20 0 0 0 0 0 0];
mpc.bus(:, QD) = 0;
"""

SAMPLES = {
    "tables": (
        "tables",
        {
            "bids.csv": _table(
                "period,bid,zone,direction,mw,price,min_mw,group,group_kind,available",
                "2025-01-01T00:00Z,a,N,up,10,50.5,2,g,exclusive,true",
                '2025-01-01 02:00+01:00,"b, c",N,down,1e1,-3,,,,no',
            ),
            "needs.csv": _table("Period;Zone;MW", "01.01.2025 00:00;N;1.200,5", "01.01.2025 01:00;N;-3"),
        },
    ),
    "grid tables": (
        "tables",
        {
            "buses.csv": _table("bus,zone", "1,N", "2,S"),
            "branches.csv": _table("branch,from_bus,to_bus,reactance_pu,rating_mw", "l,1,2,0.1,100"),
            "loads.csv": _table("load,bus,demand_mw", "town,2,40"),
            "series.csv": _table(
                "period,resource,lead_hours,mw", *(f"2025-01-01T00:{m}Z,town,0,4" for m in ("00", "30"))
            ),
        },
    ),
    "rts-gmlc": (
        "rts-gmlc",
        {
            "bus.csv": _table("Bus ID,Area,MW Load", "1,1,10", "2,1,30"),
            "branch.csv": _table(
                "UID,From Bus,To Bus,X,Cont Rating,LTE Rating,STE Rating,Tr Ratio", "T,1,2,0.1,100,120,140,1.05"
            ),
            "gen.csv": _table(
                "GEN UID,Bus ID,Unit Type,PMax MW,HR_avg_0,Fuel Price $/MMBTU,VOM",
                *("ct,1,CT,500,10000,4,2", "wind,2,WIND,50,NA,0,0"),
            ),
            "timeseries_pointers.csv": _table("Simulation,Object,Parameter,Data File", "DAY_AHEAD,1,MW Load,load.csv"),
            "load.csv": _table("Year,Month,Day,Period,1", *(f"2020,1,1,{hour},40" for hour in range(1, 25))),
        },
    ),
    "matpower": ("matpower", {"pair.m": CASE}),
    "entsoe bids": ("entsoe-bids", {"bids.xml": _BIDS}),
    "entsoe domain": ("entsoe-domain", {"domain.xml": _elements(CriticalNetworkElement_MarketDocument=_DOMAIN)}),
    "entsoe series": ("entsoe-series", {"solar.xml": _elements(GL_MarketDocument=_SERIES)}),
    "entsoe export": (
        "entsoe-series",
        {
            "load.csv": _table(
                "MTU (CET/CEST),Area,Actual Total Load (MW),Day-ahead Total Load Forecast (MW)",
                "02.01.2024 00:00 - 02.01.2024 01:00,BZN|BE,8000,8100.5",
                "02.01.2024 01:00 - 02.01.2024 01:15,BZN|BE,N/A,7900",
            )
        },
    ),
    "jao export": (
        "jao-domain",
        {
            "domain.csv": _table(
                "Id;DateTimeUtc;CneName;Direction;ContName;Presolved;Cnec;Ram;Ptdf_BE;Ptdf_ALBE;Ptdf_ALDE",
                "1;2025/01/15 10:00:00;line;DIRECT;other;true;true;3000;0.125;0.5;-0.25",
                "2;2025/01/15 10:00:00;line;OPPOSITE;;false;true;1500;-0.125;0;0",
                "3;2025/01/15 11:00:00;tie;DIRECT;;true;;2500.5;1;0;0",
            )
        },
    ),
    "jao pages": (
        "jao-domain",
        {
            f"{skip}.json": json.dumps({"data": _JAO_ROWS, "skip": skip, "totalRowsWithFilter": 4}, indent=0)
            for skip in (0, 2)
        },
    ),
    "tennet prices": (
        "tennet",
        {
            "prices.csv": _table(
                "Date,PTE,period_from,upward,downward,incentive_component,take_from_system,feed_into_system,Regulation_state",
                *("03/19/2022,1,00:00,95,,0,95,95,1", "03/19/2022,2,00:15,70,20,0,70,20,2"),
            )
        },
    ),
    "tennet answer": (
        "tennet",
        {"prices.json": json.dumps({"Response": {"TimeSeries": [{"Period": {"Points": [_TENNET_POINT]}}]}}, indent=0)},
    ),
    "tennet delta": (
        "tennet",
        {
            "delta.csv": _table(
                "Timeinterval Start Loc;Isp;Power In Activated Afrr;Power Out Activated Afrr;Power In Mfrrda;"
                "Power Out Mfrrda;Highest Upward Regulation Price;Lowest Downward Regulation Price;Mid Price",
                *(f"2025-01-13T00:{at:02}:00;{at + 1};{30 + at};5.5;0;0;1090.25;-20.5;50" for at in range(15)),
            )
        },
    ),
    "tennet merit order": (
        "tennet",
        {
            "merit.csv": _table(
                "Timeinterval Start Loc;Isp;Capacity Threshold;Price Down;Price Up",
                *(f"2025-01-13T00:00:00;1;{step}" for step in ("1;60.5;55.25", "10;40;70", "1200;-5.5;1099.5")),
            )
        },
    ),
    "regelleistung energy": (
        "regelleistung",
        {
            "bids.csv": _table(
                "DELIVERY_DATE;TYPE_OF_RESERVES;PRODUCT;ENERGY_PRICE_[EUR/MWh];ENERGY_PRICE_PAYMENT_DIRECTION;"
                "ALLOCATED_CAPACITY_[MW];COUNTRY",
                "03.02.2025;aFRR;POS_001;7,5;GRID_TO_PROVIDER;5;DE",
                "03.02.2025;aFRR;NEG_002;12;PROVIDER_TO_GRID;8;DE",
            )
        },
    ),
    "regelleistung capacity": (
        "regelleistung",
        {
            "list.csv": _table(
                f"{_AUCTION};CAPACITY_PRICE_[(EUR/MW)/h];OFFERED_CAPACITY_[MW];ALLOCATED_CAPACITY_[MW];COUNTRY;NOTE",
                *(f"{_BLOCK};2.5;30;25;DE;", f"{_BLOCK};1004.75;5;5;AT;INDIVISIBLE"),
            ),
            "tenders.csv": _table(
                f"{_AUCTION};TOTAL_DEMAND_[MW];GERMANY_BLOCK_DEMAND_[MW];GERMANY_BLOCK_EXPORT_LIMIT_[MW];"
                "AUSTRIA_BLOCK_DEMAND_[MW];AUSTRIA_BLOCK_CORE_PORTION_[MW]",
                f"{_BLOCK};30;20;8;10;5",
            ),
            "overview.csv": _table(
                f"{_AUCTION};TOTAL_MARGINAL_CAPACITY_PRICE_[(EUR/MW)/h];GERMANY_IMPORT(-)_EXPORT(+)_[MW]",
                f"{_BLOCK};4;5",
            ),
        },
    ),
    "netztransparenz": (
        "netztransparenz",
        {
            "aFRR.csv": _table(
                "Datum;Zeitzone;von;bis;Einheit;Deutschland (Positiv);Deutschland (Negativ)",
                *("27.10.2024;CEST;02:00;02:15;MW;1.200,500;3,250", "27.10.2024;UTC;02:00;02:15;MW;N.A.;7,000"),
            )
        },
    ),
    "omie book": (
        "omie",
        {
            "CAB_20250402.1": "".join(
                f"{order:10}{3:5}{f'U{order}':7}{'PLANT':30}{side}O{fixed:17.3f}{500:7.1f} 120250101120000\n"
                for order, side, fixed in ((1, "C", 0), (2, "V", 900))
            ),
            "DET_20250402.1": "".join(
                f"{order:10}{3:5}{1:3}{block:2}{1:2}{0:2}{price:17.3f}{12.5:7.1f}{0:7.1f}{block / 2:5.3f}\n"
                for order, block, price in ((1, 0, 90), (2, 0, 20), (2, 1, 30))
            ),
        },
    ),
    "omie results": (
        "omie",
        {
            "marginalpdbc_20250402.1": _table(
                "MARGINALPDBC;", "2025;04;02;1;31.25;20.5;", "2025;04;02;2;1040.5;-1;", "*"
            ),
            "capacidad_inter_pbc_20250402.1": _table(
                "OMIE - Mercado de electricidad;;;;Capacidad y ocupación;;;;\n",
                "Periodo;Fecha;Frontera;Capacidad importación;Ocupación Importación;Capacidad libre de importación;"
                "Capacidad exportación;Ocupación exportación;Capacidad libre de exportación;",
                *("1;02/04/2025;2;-3.056,0;-319,5;0;3.960,0;0;0;", "1;02/04/2025;3;-1.300,0;0;0;1.750,0;1.100,0;0;"),
            ),
        },
    ),
    "nz wits": (
        "nz-wits",
        {
            "offers.csv": _table(
                "Company,Grid_Exit_Point,Trading_Date,Trading_Period,Band1_6s_price,Band1_6s_max,Last_Amended_Date",
                *("ACME,AAA0111,23/02/2025,1,.5,5,22/02/2025 10:00:00", "ACME,BBB0111,23/02/2025,48,2,7,"),
            ),
            "islands": _ISLANDS,
        },
    ),
    "nz emi": (
        "nz-emi",
        {
            "offers.csv": _table(
                "TradingDate,TradingPeriod,ParticipantCode,PointOfConnection,Unit,ProductType,ReserveType,"
                "ProductDescription,IsLatestYesNo,Tranche,Megawatts,DollarsPerMegawattHour",
                "2025-02-03,1,ACME,AAA0111,,Reserve,FIR,Fast instantaneous reserves; interruptible load,Y,1,5,.5",
            ),
            "islands": _ISLANDS,
        },
    ),
}
