"""Small look-alikes of what tools print. All of it is made up."""

import io
import json

import openpyxl

EPOCHS = [1_700_000_000 + 60 * n for n in range(4)]
VALUES = [1.5, 2.25, 4.0, 3.5]

VMSTAT = """\
procs -----------memory---------- -system-- ---cpu--- -----timestamp-----
 r  b   swpd   free   buff  cache   in   cs us sy id                 CET
 1  0      0 1200300   4000 900100   31   70  2  1 97 2024-05-06 09:30:00
 0  0      0 1200200   4000 900100   32   71  0  0 100 2024-05-06 09:30:01
"""

IOSTAT = "Linux 6.1.0 (box) \t05/06/24 \t_x86_64_\t(4 CPU)\n\n" + "".join(
    f"""\
avg-cpu:  %user   %nice   %idle
           {n}.25    0.00   9{n}.50

Device             tps    kB_read/s
sda               1{n}.00         0.50
sdb               2{n}.00         0.75

"""
    for n in (1, 2, 3)
)

SAR = "Linux 6.1.0 (box) \t05/06/24 \t_x86_64_\t(4 CPU)\n" + "".join(
    f"""
09:30:0{n - 1} AM    proc/s   cswch/s
09:30:0{n} AM      {n}.00    10{n}.00

09:30:0{n - 1} AM  pswpin/s pswpout/s
09:30:0{n} AM      0.00      {n}.50
"""
    for n in (1, 2, 3)
)

MPSTAT = "".join(
    f"""\
09:30:0{n - 1}     CPU    %usr   %idle
09:30:0{n}     all    {n}.50   90.00
09:30:0{n}       0    {n}.00   91.00
09:30:0{n}       1    {n + 1}.00   89.00

"""
    for n in (1, 2)
)

FREE = "".join(
    f"""\
               total        used        free      shared
Mem:            8000        100{n}        6000          12
Swap:           2000           0        2000

"""
    for n in (1, 2)
)

_SEGMENT = """\
\t
Channels\t2\t\t
Samples\t3\t3\t
Y_Unit_Label\tVolts\tAmps\t
X_Dimension\tTime\tTime\t
X0\t0,0E+0\t0,0E+0\t
***End_of_Header***\t\t\t
X_Value\tSupply (V)\tLoad (A)\tComment
\t4,51\t0,11
\t4,52\t0,12
\t4,53\t0,13
"""
LABVIEW = "LabVIEW Measurement\t\nWriter_Version\t2\nDate\t2024/05/06\n***End_of_Header***\t\n" + _SEGMENT * 2

PING = """\
PING box (192.0.2.1) 56(84) bytes of data.
64 bytes from 192.0.2.1: icmp_seq=1 ttl=64 time=737 ms
From 192.0.2.9 icmp_seq=2 Destination Host Unreachable
64 bytes from 192.0.2.1: icmp_seq=3 ttl=64 time=1.389 ms (DUP!)

--- box ping statistics ---
3 packets transmitted, 2 received, 33% packet loss, time 2003ms
rtt min/avg/max/mdev = 1.389/369.194/737.000/367.805 ms
"""

LOGFMT = "".join(
    f'ts=2024-05-06T09:30:0{n}Z level=info msg="slow, took=9 \\"s\\"" took={took} status=200\n'
    for n, took in enumerate(["0s", "12.5ms", "1.1s", "850µs", "1m2s"])
)

POINTS = "# DML\n" + "".join(
    f'air\\ quality,room={room} co2={400 + n}i,note="a b=1, c",open=t {epoch}000000000\n'
    for n, epoch in enumerate(EPOCHS)
    for room in ("hall", "lab\\ 2")
)

YEARS = """\
"Source","A statistical office",

"Country","Code","2019","2020","2021","2022",
"Atlantis","ATL","","1.5","2.25","4",
"Lemuria, East","LEM","7","8","..","9.5",
"""


def range_reply(*hosts):
    pairs = [[epoch, str(value)] for epoch, value in zip(EPOCHS, VALUES, strict=True)]
    series = [{"metric": {"instance": host, "code": "200"}, "values": pairs} for host in hosts]
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": series}})


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()
