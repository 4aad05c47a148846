"""Tables laid out as their publishers lay them out. The figures are made up."""

from datetime import date

import pytest

COUNTS = [12, 30, 7, 21]
MONTHS = ["2021-01-01", "2021-02-01", "2021-03-01", "2021-04-01"]
TURN_MONTHS = ["2020-11-01", "2020-12-01", "2021-01-01", "2021-02-01"]
WEEKS = ["2021-01-03", "2021-01-10", "2021-01-17", "2021-01-24"]
TURN_WEEKS = ["2018-12-16", "2018-12-23", "2018-12-30", "2019-01-06"]
LEAP_DAYS = ["2020-02-27", "2020-02-28", "2020-02-29", "2020-03-01"]
POWER = (
    "-BEGIN HEADER-\nNASA/POWER Daily Data\nDates (month/day/year): 02/27/2020 through 03/01/2020\n"
    "Location: Latitude  10.3   Longitude 123.9\nThe value for missing source data: -999 \nParameter(s): \n"
    'T2M     Temperature, at 2 Meters, in "C\n-END HEADER-\n'
)
SINAN = (
    "Fonte: Ministério da Saúde/SVS - Sistema de Informação de Agravos de Notificação - Sinan Net\n Notas:\n"
    " 1. Dados de 2021 atualizados em 03/02/2022; sujeitos a revisão.\n Legenda:\n"
    " -\t- Dado numérico igual a 0 não resultante de arredondamento.\n 0; 0,0 - Dado resultante de arredondamento.\n"
)


def long(header, times, sep=","):
    return header + "\n" + "".join(f"{time}{sep}{n}\n" for time, n in zip(times.split("|"), COUNTS, strict=True))


def tabnet(text):
    return (" DENGUE - Notificações registradas\nCasos Prováveis por Município\n" + text + SINAN).encode("latin-1")


LAYOUTS = {
    "year and month": (long("year,month,n", "2021,1|2021,2|2021,3|2021,4"), {}, MONTHS),
    "named by flag": (long("yr,mo,n", "2021,1|2021,2|2021,3|2021,4"), {"time": "yr,mo"}, MONTHS),
    "only the month named": (long("yr,mo,n", "2021,1|2021,2|2021,3|2021,4"), {"time": "mo"}, MONTHS),
    "Jan-21": (long("Month,n", "Jan-21|Feb-21|Mar-21|Apr-21"), {}, MONTHS),
    "ene-21": (long("Mes,n", "ene-21|feb-21|mar-21|abr-21"), {}, MONTHS),
    "janv. 2021": (long("Mois;Cas", "janv. 2021|févr. 2021|mars 2021|avr. 2021", ";"), {}, MONTHS),
    "01/2021": (long("periodo,n", "01/2021|02/2021|03/2021|04/2021"), {}, MONTHS),
    "202101": (long("bulan,n", "202101|202102|202103|202104"), {}, MONTHS),
    "month ends": (long("date,n", "2021-01-31|2021-02-28|2021-03-31|2021-04-30"), {}, MONTHS),
    "Spanish": (long("Año;Mes;Casos", "2021;Enero|2021;Febrero|2021;Marzo|2021;Abril", ";"), {}, MONTHS),
    "Spanish from DOS": (long("Año,Mes,Casos", "2021,1|2021,2|2021,3|2021,4").encode("cp850"), {}, MONTHS),
    "Indonesian": (long("tahun,bulan,n", "2020,NOPEMBER|2020,DES|2021,JANUARI|2021,Peb"), {}, TURN_MONTHS),
    "Vietnamese": (long("Năm,Tháng,Số ca", "2021,Tháng 1|2021,Tháng 2|2021,Tháng 03|2021,thg 4"), {}, MONTHS),
    "Vietnamese in one cell": (long("Kỳ,n", "Tháng 1/2021|Tháng 2/2021|tháng 3 năm 2021|Tháng 4/2021"), {}, MONTHS),
    "Thai": (long("ปี พ.ศ.,เดือน,ผู้ป่วย", "2564,มกราคม|2564,ก.พ.|2564,มี.ค.|๒๕๖๔,เมษายน"), {}, MONTHS),
    "Thai code page": (long("เดือน,ผู้ป่วย", "ม.ค.-64|ก.พ.-64|มี.ค.-64|เม.ย.-64").encode("cp874"), {}, MONTHS),
    "Buddhist leap day": (long("date,n", "27/2/2563|28/2/2563|29/2/2563|1/3/2563"), {}, LEAP_DAYS),
    "Taiwan's years": (long("發病日,n", "109/02/27|109/02/28|109/02/29|109/03/01"), {}, LEAP_DAYS),
    "Taiwan's weeks": (
        long(
            "確定病名,發病年份,發病週別,確定病例數", "登革熱,2018,51|登革熱,2018,52|登革熱,2019,1|登革熱,2019,2"
        ).encode("big5"),
        {},
        TURN_WEEKS,
    ),
    "long dates": (
        long("fecha;n", "domingo, 3 de enero de 2021|10 janv. 2021|ngày 17 tháng 1 năm 2021|24 ม.ค. 2564", ";"),
        {},
        WEEKS,
    ),
    "week ending": (long("Week ending,n", "2021-01-09|2021-01-16|2021-01-23|2021-01-30"), {}, WEEKS),
    "spans of dates": (
        long("week,n", "2021-01-03/2021-01-09|2021-01-10/2021-01-16|2021-01-17/2021-01-23|2021-01-24/2021-01-30"),
        {},
        WEEKS,
    ),
    "dates as serial numbers": (long("Date,n", "44199|44206|44213|44220"), {}, WEEKS),
    "Sri Lanka": (
        long(
            "year,week,start.date,end.date,district,cases",
            "2021,1,1/3/2021,1/9/2021,Galle|2021,2,1/10/2021,1/16/2021,Galle|"
            "2021,3,1/17/2021,1/23/2021,Galle|2021,4,1/24/2021,1/30/2021,Galle",
        ),
        {},
        WEEKS,
    ),
    "OpenDengue's months": (
        long(
            "calendar_start_date,calendar_end_date,Year,case_definition,dengue_total",
            "2021-01-01,2021-01-31,2021,Total|2021-02-01,2021-02-28,2021,Total|"
            "2021-03-01,2021-03-31,2021,Confirmed|2021-04-01,2021-04-30,2021,Total",
        ),
        {},
        MONTHS,
    ),
    "PAHO": (
        long(
            "Country,Year,Epidemiological Week (a),Total of Dengue Cases (b)", "P,2018,51|P,2018,52|P,2019,1|P,2019,2"
        ),
        {},
        TURN_WEEKS,
    ),
    "an export date beside the weeks": (
        long("updated,year,week,n", "2019-03-01,2018,51|2019-03-01,2018,52|2019-03-01,2019,1|2019-04-01,2019,2"),
        {},
        TURN_WEEKS,
    ),
    "SE 51/2018": (long("Semana,n", "SE 51/2018|SE 52/2018|SE 01/2019|SE 02/2019"), {}, TURN_WEEKS),
    "a year for each block": (long("year,week,n", "2018,51|,52|2019,1|,2"), {}, TURN_WEEKS),
    "a place for each block": (
        long("place,date,n\nA,2021-01-03,1\n,2021-01-10,1", "B,2021-01-03|,2021-01-10|,2021-01-17|,2021-01-24"),
        {"where": {"place": "B"}},
        WEEKS,
    ),
    "pandas' index": (long(",date,n", "0,2021-01-03|1,2021-01-10|2,2021-01-17|3,2021-01-24"), {}, WEEKS),
    "an index with no title": (long(",n", "|".join(WEEKS)), {}, WEEKS),
    "aligned with spaces": (long("YEAR  DOY   T2M", "2020   58|2020   59|2020   60|2020   61", "  "), {}, LEAP_DAYS),
    "facts above the table": (
        long("latitude,longitude,elevation\n10.3,123.9,35\n\ntime,rain (mm)", "|".join(LEAP_DAYS)),
        {},
        LEAP_DAYS,
    ),
    "titles with commas": (long("Dengue, Cebu\nWeekly, 2021\ndate,n", "|".join(WEEKS)), {}, WEEKS),
    "notes with commas": (long("date,n", "|".join(WEEKS)) + "\nSource: the office, 2021\nnot final, yet\n", {}, WEEKS),
    "a header in two rows": (
        "place,date,Cases,\n,,Male,Female\n"
        + "".join(f"A,{day},1,{n}\n" for day, n in zip(WEEKS, COUNTS, strict=True)),
        {"column": "Cases Female"},
        WEEKS,
    ),
    "POWER by day": (POWER + long("YEAR,MO,DY,T2M", "2020,2,27|2020,2,28|2020,2,29|2020,3,1"), {}, LEAP_DAYS),
    "POWER by day of the year": (POWER + long("YEAR,DOY,T2M", "2020,58|2020,59|2020,60|2020,61"), {}, LEAP_DAYS),
    "POWER by month": (
        POWER + "PARAMETER,YEAR,JAN,FEB,MAR,APR,MAY,JUN,JUL,AUG,SEP,OCT,NOV,DEC,ANN\n"
        f"RH2M,2020,{'80,' * 12}80\nT2M,2020,{'-999,' * 10}12,30,21\nT2M,2021,7,21{',-999.0' * 11}\n",
        {"column": "T2M"},
        TURN_MONTHS,
    ),
    "days of rain are no time": (
        long("Tahun,Bulan,Hari Hujan,n", "2021,1,20|2021,2,18|2021,3,9|2021,4,5"),
        {"column": "n"},
        MONTHS,
    ),
    "a column a day": (
        "year,month," + ",".join(map(str, range(1, 32))) + f"\n2020,2,{',' * 26}12,30,7,,\n2020,3,21{',' * 30}\n",
        {},
        LEAP_DAYS,
    ),
    "days down and months across": ("Rain in 2020\nDay,Feb,Mar\n1,,21\n27,12,\n28,30,\n29,7,\n30,,\n", {}, LEAP_DAYS),
    "a column a month": (
        "Municipio;Ano;Jan;Fev;Mar;Abr;Total\nPorto;2021;12;30;7;21;70\nSerra;2021;1;1;1;1;4\n",
        {"where": {"Municipio": "Porto"}},
        MONTHS,
    ),
    "a column a date": ("place,1/3/21,1/10/21,1/17/21,1/24/21\nPorto,12,30,7,21\n", {}, WEEKS),
    "years down and weeks across": ("Year,1,2,3,51,52\n2018,,,,12,30\n2019,7,21,,,\n", {}, TURN_WEEKS),
    "weeks down and years across": ("Week,2018,2019\n1,,7\n2,,21\n51,12,\n52,30,\n53,0,0\n", {}, TURN_WEEKS),
    "years with a word": ("Mes,Casos 2020,Casos 2021\nEne,,7\nFeb,,21\nNov,12,\nDic,30,\n", {}, TURN_MONTHS),
    "years over months": (",2020,,2021,\nplace,Nov,Dec,Jan,Feb\nPorto,12,30,7,21\n", {}, TURN_MONTHS),
    "years over weeks": ("place,2018,2018,2019,2019\n,51,52,1,2\nPorto,12,30,7,21\n", {}, TURN_WEEKS),
    "TabNet, months across": (
        tabnet(
            'Período:2021\n"Município";"Ign/Em Branco";"Jan";"Fev";"Mar";"Abr";"Total"\n'
            '"355030 SÃO PAULO";5;12;30;7;21;75\n"130160 FONTE BOA";-;-;1;-;-;1\n"Total";5;12;31;7;21;76\n'
        ),
        {"where": {"municipio": "Sao Paulo"}},
        MONTHS,
    ),
    "TabNet, 2021/Jan": (
        tabnet(
            '"Município";"2020/Nov";"2020/Dez";"2021/Jan";"2021/Fev";"Total"\n'
            '"A";12;30;7;21;70\n"Total";12;30;7;21;70\n'
        ),
        {},
        TURN_MONTHS,
    ),
    "TabNet, years across": (
        tabnet(
            '"Semana epidem. 1º Sintomas(s)";"Em Branco/ign";"<1975";"2018";"2019";"Total"\n"Em branco/ign";1;;2;;3\n'
            '"Semana 01";;;;7;7\n"Semana 02";;;;21;21\n"Semana 51";;;12;;12\n"Semana 52";;;30;;30\n'
            '"Total";1;;44;28;73\n'
        ),
        {},
        TURN_WEEKS,
    ),
    "TabNet, years down": (
        tabnet(
            '"Ano notificação";"Jan";"Fev";"Nov";"Dez";"Total"\n'
            '"2020";;;12;30;42\n"2021";7;21;;;28\n"Total";7;21;12;30;70\n'
        ),
        {},
        TURN_MONTHS,
    ),
    "TabNet, months under their years": (
        tabnet(
            '"Ano/mês processamento";"Internações"\n"2020";42\n"..Novembro/2020";12\n"..Dezembro/2020";30\n'
            '"2021";28\n"..Janeiro/2021";7\n"..Fevereiro/2021";21\n"Total";70\n'
        ),
        {},
        TURN_MONTHS,
    ),
    "TabNet, a column a year": (
        tabnet('"UF";"2018";"2019";"2020";"2021";"Total"\n"Acre";12;30;7;21;70\n'),
        {},
        ["2018-01-01", "2019-01-01", "2020-01-01", "2021-01-01"],
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_it_is_read(read, layout):
    content, selection, days = LAYOUTS[layout]
    series = read(content, **selection)
    assert series.values == COUNTS
    assert series.times == [date.fromisoformat(day).toordinal() for day in days]
    assert series.warnings == []


@pytest.mark.parametrize(
    "content",
    [
        long("time,n", "2021-01-01 00:00|2021-01-01 06:00|2021-01-01T12:00:00Z|2021-01-02"),
        long("time,n", "1/1/2021 12:00 AM|1/1/2021 6:00 AM|1/1/2021 12:00 PM|2021-01-02 0:00"),
        long("YEAR,MO,DY,HR,T2M", "2021,1,1,0|2021,1,1,6|2021,1,1,12|2021,1,2,0"),
        long("date,time,n", "2021-01-01,00:00|2021-01-01,06:00|2021-01-01,12:00|2021-01-02,00:00"),
    ],
)
def test_hours_of_the_day(read, content):
    series = read(content)
    assert series.times == [737791, 737791.25, 737791.5, 737792]
    assert (series.period, series.gaps) == ("6 hours", [("2021-01-01 12:00", 1)])


def test_the_hour_at_which_a_daily_report_was_filed_is_ignored(read):
    series = read(long("date,n", "2021-01-01 09:10|2021-01-02 17:00|2021-01-03 08:00|2021-01-04 08:05"))
    assert series.times == [737791, 737792, 737793, 737794]


def test_hours_are_pooled_by_day_where_no_hour_repeats(read):
    text = long("time,n", "2021-01-01 00:00|2021-01-01 12:00|2021-01-02 00:00|2021-01-02 12:00")
    assert read(text, repeated="mean").values == [21, 14]


@pytest.mark.parametrize(
    ("content", "selection", "plain", "first", "last"),
    [
        (long("year,n", "2018|2019|2020|2021"), {}, [2018, 2019, 2020, 2021], "2018-01-01", "2021-12-31"),
        (long("ปี,n", "2561|2562|2563|2564"), {}, [2018, 2019, 2020, 2021], "2018-01-01", "2021-12-31"),
        (long("Período:2021\nSemana,n", "SE 1|SE 2|SE 3|SE 4"), {}, [1, 2, 3, 4], "2021-01-03", "2021-01-30"),
        (long("week,2020,2021", "1,5|2,5|3,5|4,5"), {"column": "2021"}, [1, 2, 3, 4], "2021-01-03", "2021-01-30"),
        (long("Período:2019-2021\nweek,n", "1|2|3|4"), {}, [1, 2, 3, 4], None, None),
        (long("Updated in March 2024\nweek,n", "1|2|3|4"), {}, [1, 2, 3, 4], None, None),
        (long("month,n", "Jan|Feb|Mar|Apr"), {}, [1, 2, 3, 4], None, None),
        (long('"","week","n"', '"1",5|"2",6|"3",7|"4",8'), {}, [5, 6, 7, 8], None, None),
        (long("t,w1,w2,n", "0,1,1|0.5,1,1|1,1,1|1.5,1,1"), {"column": "n"}, [0, 0.5, 1, 1.5], None, None),
    ],
)
def test_plain_numbers_stay_so_and_offer_their_dates(read, content, selection, plain, first, last):
    series = read(content, **selection)
    assert (series.times, series.dated, series.describe()["from_date"]) == (plain, False, None)
    dated = series.as_dated()
    assert (dated.values, dated.describe()["from_date"], dated.describe()["to_date"]) == (COUNTS, first, last)
