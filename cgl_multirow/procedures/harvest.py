import numpy as np
from collections import deque
from cgl_multirow.procedures.relaxation import Relaxation
from cgl_multirow.procedures.lagrange import LagrangianWalk
from cgl_multirow.procedures.membership import deepest_bases
from cgl_multirow.separation.explicit import ExplicitPool
from cgl_multirow.separation.implicit import ImplicitPool, open_pool
from cgl_multirow.separation.select import P
from cgl_multirow.tableau.rows import read_tableau, fractionality
from cgl_multirow.tableau.records import Basis
from cgl_multirow.values.cuts import take, join
from cgl_multirow.values.options import Options


class HarvestRounds:
    def __init__(self, relaxation: Relaxation, options: Options) -> None:
        self.r, self.o = relaxation, options
        self.clock = relaxation.builder.clock
        self.end = self.clock.work + P("W",2.5)*1e9
        self.pool = ExplicitPool(len(relaxation.x), self.clock)
        self.kept = deque(maxlen=int(P("KEEP",20)))
        self.walk = LagrangianWalk(relaxation.system, relaxation.cost, self.clock)
        self.walk.lp.set_status(relaxation.status)
        self.start = relaxation.status
        self.values = [relaxation.value]
        self.stage = 0; self.since=0

    def keep(self, basis, x):
        pool = open_pool(basis, x, self.o, self.r.builder)
        if pool is None: return None
        if pool.has_pairs: self.kept.append(pool)
        cuts = pool.gmi_cuts(x)
        self.pool.put(cuts)
        return cuts

    def play(self):
        r = self.r; n=len(self.values)
        part = P("W",2.5)*1e9*P("PART",0.05)
        late = self.clock.work > self.end - P("W",2.5)*1e9*P("LATE",0.1)
        if n == 1 or late or self.stage>=P("ORD",1):
            self.keep(r.basis, r.x)
            self.absorb(); r.drop(r.slack)
        if n > 1 and not late:
            if P("STEPS",20):
                if self.stage and P("ALT",1) and n%int(P("ALT",1))==0:
                    b = r.basis
                    walk = LagrangianWalk(b.system, r.cost, self.clock); walk.lp.set_status(b.status)
                    cuts, duals = take(r.cuts,np.empty(0,int)), np.empty(0)
                else:
                    walk, cuts, duals = self.walk, r.cuts, r.cut_duals
                gain = r.value - r.lp_value
                target = r.value + max(P("TG",0.1)*gain, P("TA",1e-4)*(1+abs(r.value)) if gain<1e-7*(1+abs(r.value)) else 0)
                for basis, x in walk.bases(cuts, duals, target, int(P("STEPS",20)), part):
                    found = self.keep(basis, x)
                    if found is not None: walk.price(found)
                self.absorb(); r.drop(r.slack)
            if P("LAP",0):
                x=r.x; d = fractionality(x)*r.system.integer[:len(x)]
                cols = np.argsort(-d,kind="stable")[:min(int(P("LAP",0)),np.count_nonzero(d>0.01))]
                b = r.basis if self.stage>=P("LAPS",99) else Basis(r.system, self.start)
                for basis, col in deepest_bases(b.system, b.status, x, cols, self.clock, part*P("LW",1)):
                    if P("LALL",0):
                        self.keep(basis,x); continue
                    t = read_tableau(basis, np.array([col]), self.clock, r.builder.ledger.skipped_rows)
                    if t is not None: self.pool.put(ImplicitPool(basis,t,("gmi",),r.builder).gmi_cuts(x))
                self.absorb()
        self.pool.age(int(P("AGE",3)))
        self.values.append(r.value); self.since+=1
        k=int(P("K",3))
        if self.stage==0 and (self.since>k and not r.has_gained(self.values[-1-k], P("G1",0.02)) or self.clock.work > self.end-P("W",2.5)*1e9*P("S2",0.5)):
            self.stage=1; self.since=0
        elif self.since>k and not r.has_gained(self.values[-1-k], P("G2",0.003)): return False
        return self.clock.work < self.end

    def absorb(self):
        r=self.r
        idle=0
        live=list(self.kept)
        for _ in range(int(P("PASS",8))):
            value=r.value
            self.pool.put(r.drop(r.slack))
            if _>0 or not P("GF",1):
                still=[]
                for p in live:
                    cuts=p.violated_cuts(r.x,int(P("M",10)),P("V",1e-2))
                    if cuts is not None: self.pool.put(cuts); still.append(p)
                live=still
            batch=self.pool.take_violated(r.x,(int(P("B",100)),int(P("BE",1e5))))
            if not len(batch) and _>0 or not r.add(batch): break
            idle = 0 if r.has_gained(value,P("GP",0.002)) else idle+1
            if idle>=P("IDLE",2) or self.clock.work>self.end: break
