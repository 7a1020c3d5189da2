"""A small circuit with a tie, a lateral and two service transformers."""

from tests.helpers.opendss import write

_LINE = "r1=0.3 x1=0.35 r0=0.6 x0=1.1 c1=0 c0=0 units=km"
_SERVICE = "windings=2 conns=[wye wye] kvs=[11 0.4] kvas=[2000 2000] xhl=1"
RING = f"""new circuit.ring basekv=11 bus1=grid mvasc3=5000 mvasc1=5000
new line.link bus1=grid bus2=bay length=0.01 {_LINE}
new line.cb bus1=bay bus2=a0 switch=yes
new line.a1 bus1=a0 bus2=a1 length=1 {_LINE}
new line.s1 bus1=a1 bus2=a2 switch=yes
new line.a2 bus1=a2 bus2=a3 length=1 {_LINE}
new line.s2 bus1=a3 bus2=a4 switch=yes
new line.a3 bus1=a4 bus2=a5 length=1 {_LINE}
new line.b1 bus1=grid bus2=b1 length=2 normamps=80 {_LINE}
new line.tie bus1=b1 bus2=a5 switch=yes enabled=no
new line.spur phases=1 bus1=a1.2 bus2=c1.2 length=1 {_LINE}
new line.spur2 phases=1 bus1=c1.2 bus2=c2.2 length=1 {_LINE}
new load.farm phases=1 bus1=c2.2 kv=6.35 kw=30 pf=1
new transformer.t3 buses=[a3 lv3] {_SERVICE}
new transformer.t5 buses=[a5 lv5] {_SERVICE}
new load.h3 bus1=lv3 kv=0.4 kw=500 pf=1
new load.h4 bus1=lv3 kv=0.4 kw=500 pf=1
new load.h5 bus1=lv5 kv=0.4 kw=900 pf=1
"""
BASES = "set voltagebases=[11 0.4]\ncalcv\n"


def ring(folder, more=""):
    return write(folder, f"{RING}{more}\n{BASES}")
