"""pandapower's example nets. Each takes up to a second to build, so tests get copies of one."""

import copy
from functools import cache, wraps

import pandapower.networks as pn


def _built_once(build):
    first = cache(build)
    return wraps(build)(lambda *arguments, **keys: copy.deepcopy(first(*arguments, **keys)))


case33bw = _built_once(pn.case33bw)
create_cigre_network_mv = _built_once(pn.create_cigre_network_mv)
mv_oberrhein = _built_once(pn.mv_oberrhein)
