import pytest

from labctl.errors import InputError


def log(*times, header="when"):
    return f"{header};T\n" + "".join(f"{time};20.5\n" for time in times)


@pytest.mark.parametrize(
    ("first", "second", "seconds"),
    [
        ("2024-03-04T23:59:59.5", "2024-03-05T00:00:01", 1.5),
        ("20240304T235959Z", "20240305T000001Z", 2),
        ("2024-10-27T02:59:59+02:00", "2024-10-27T02:00:01+01:00", 2),
        ("04.03.2024 23:59:59,5", "05.03.2024 00:00:01,0", 1.5),
        ("3/4/2024 11:59:59 AM", "3/4/2024 12:00:01 PM", 2),
        ("3/12/24 11:59:59 PM", "3/13/24 12:00:01 AM", 2),
        ("Jul 23, 2024 3:16:03 PM", "Jul 23, 2024 3:17:03 PM", 60),
        ("31-Dec-2023 23:59", "01-Jan-2024 00:01", 120),
        ("23:59:59", "00:00:01", 2),
        ("59:59.5", "00:00.5", 1),
        ("0 days 23:59:59", "1 days 00:00:01", 2),
    ],
)
def test_clock_readings(read, first, second, seconds):
    assert read(log(first, second)).time() == pytest.approx([0, seconds])


@pytest.mark.parametrize(
    ("header", "seconds"),
    [("t [min]", 120), ("time_ms", 0.002), ("Elapsed (h)", 7200), ("Time", 2)],
)
def test_elapsed_time_in_its_unit(read, header, seconds):
    assert read(log(5, 7, header=header)).time() == pytest.approx([0, seconds])


def test_date_and_time_in_two_columns(read):
    table = read("Date,Time,T\n2024-01-31,23:00:00,1\n2024-02-02,01:00:00,2\n")
    assert table.time().tolist() == [0, 26 * 3600]
    assert table.start.isoformat() == "2024-01-31T23:00:00"


def test_day_or_month_first_is_asked_only_where_it_matters(read):
    text = log("01/02/2024 23:59:59", "02/02/2024 00:00:01")
    with pytest.raises(InputError, match=r"line 3.*--dates day-first"):
        read(text).time()
    assert read(text, dates="day-first").time()[1] == 2
    assert read(text, dates="month-first").time()[1] == 2 + 30 * 86400
    assert read(log("01/02/2024 10:00:00", "01/02/2024 10:00:02")).start is None


@pytest.mark.parametrize(
    ("day", "before", "after"), [("2024-10-27", "02:59", "02:00"), ("2024-03-31", "01:59", "03:00")]
)
@pytest.mark.parametrize("zone", [None, "Europe/Rome"])
def test_a_change_of_clock(read, day, before, after, zone):
    times = [f"{before}:40", f"{before}:50", f"{after}:00", f"{after}:10"]
    table = read(log(*(f"{day} {time}" for time in times)), timezone=zone)
    assert table.time().tolist() == [0, 10, 20, 30]
    assert ("summer time" in " ".join(table.notes)) == (zone is None)


def test_an_hour_s_pause_is_kept(read):
    times = ["11:59:40", "11:59:50", "13:00:00", "13:00:10"]
    assert read(log(*(f"2024-06-05 {time}" for time in times))).time()[2] == 3620


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (log(0, 1, 2, 0, 1, header="t"), r"line 5.*restarts.*2 parts with --part"),
        (log(3, 2, 1, header="t"), "oldest first"),
        (log(0, "", 2, header="t"), "line 3.*time is missing"),
        (log("10:00:00", "10:00:01", "noon"), "line 4.*'noon'"),
        (log("2024-02-28 10:00", "2024-02-30 10:00"), "'2024-02-30' is not a date"),
        (log("10:00", "10:01"), "hours and minutes, or minutes and seconds"),
        (log(45000.5, 45000.5001, header="time"), '--unit "time=day"'),
        (log(1700000000000, 1700000000100, header="time"), '--unit "time=ms"'),
        (log(1, 2, header="G"), "--time COLUMN.*--rate HZ"),
    ],
)
def test_doubtful_times_name_the_remedy(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text).time()


def test_the_remedies_work(read):
    assert read(log("10:00", "10:01"), units={"when": "min:s"}).time()[1] == 1
    assert read(log("10:00", "10:01"), units={"when": "h:min"}).time()[1] == 60
    assert read(log(45000.5, 45001, header="time"), units={"time": "day"}).time()[1] == 43200
    assert read(log(0, 1, 2, 0, 4, header="t"), part=2).time().tolist() == [0, 4]
    assert read(log(3, 2, 1, header="t"), rate=2).time().tolist() == [0, 0.5, 1]
    assert read(log(1, 3, header="G"), time="G").time().tolist() == [0, 2]


def test_a_temperature_named_t_is_not_the_time(read):
    assert not read("T,t [°C]\n1,2\n").has_time
