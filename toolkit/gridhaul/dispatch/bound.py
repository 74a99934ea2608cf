"""A lower bound on the cost of every schedule, by Lagrangian duality.

Whatever couples the units is given a price: the feeder's convex cost by a tangent, and limits,
bays and jobs by multipliers. Each unit then has a problem of its own, under which `floor` puts a
floor. Any prices give a valid bound, so stopping early only loosens it. Good prices are those of
the best *blend* of days, which Frank-Wolfe steps on an augmented Lagrangian approach.
"""
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from gridhaul.dispatch.floor import least_cost
from gridhaul.dispatch.objective import Usage, add_day, days_of, marginal_costs, row_slack, usage_of
from gridhaul.dispatch.problem import Battery, Problem
from gridhaul.dispatch.response import Surroundings, best_day, level_count
from gridhaul.dispatch.stop import Stop
from gridhaul.jit import thread_count
from gridhaul.schedule import Schedule

E=lambda k,d: float(os.environ.get(k,d))

def lower_bound(problem: Problem, schedule: Schedule, stop: Stop) -> float:
    """No schedule that relieves every element as far as this one does can cost less."""
    rows, jobs = problem.rows, problem.jobs
    blend = usage_of(problem, days_of(schedule))
    row_bound = rows.bound + np.maximum(-row_slack(rows, blend.injection), 0.0) * rows.relief
    rows = rows._replace(bound=row_bound)
    K=problem.steps
    mu=np.zeros(len(row_bound))
    hd=np.einsum('kaa->ka',problem.grid.hessian)
    rho=E("RHO",1)*hd.mean()/ (rows.coefficients**2).max(axis=1,initial=1e-12)
    groups=problem.equal_units
    levels=[level_count(b,problem.step_hours,int(E("BL",10))) for b,_ in groups]
    flat=np.zeros_like(problem.grid.hessian)
    best=-np.inf
    avg=None
    for it in range(int(E("IT",40))):
        x=blend.injection
        slope=marginal_costs(problem.grid,x)
        viol=-row_slack(rows,x)
        m=np.maximum(mu+rho*viol,0)
        const=problem.grid.constant.sum()-((slope-problem.grid.gradient)*x).sum()/2-m@row_bound
        price=slope.copy(); np.add.at(price,rows.step,m[:,None]*rows.coefficients)
        S=Surroundings(problem.step_hours,price,flat,np.zeros(K+1,int),rows.coefficients[:0],mu[:0],mu[:0],np.zeros(problem.bays.shape),jobs.station,jobs.demand_kw,jobs.demand_kw*0,problem.rule_weight)
        new=Usage.nothing(problem)
        for (b,c),l in zip(groups,levels):
            _,day=best_day(b,b.allowed,S,l)
            add_day(new,b,day,problem.step_hours,float(c))
        val=const+(price*new.injection).sum()+new.own[0]
        if val>best: best,bS,bc=val,S,const
        d=new.injection-x
        fw=-(price*d).sum()-(new.own[0]-blend.own[0])
        ad=rows.bound-row_slack(rows,d)
        curv=((marginal_costs(problem.grid,d)-problem.grid.gradient)*d).sum()+(rho*ad**2)[m>0].sum()
        g=min(max(fw/curv,0),1) if not E("FIX",0) else 2/(it+E("FIX",0))
        blend=Usage(*(a+g*(b-a) for a,b in zip(blend,new)))
        mu=np.maximum(mu+E("ETA",.1)*rho*-row_slack(rows,blend.injection),0)
        if os.environ.get("V") and (it+1) in (50,200,800): print(it+1,round(val,3),round(best,3),'primal',round(val+fw,3),'floor',[round(bc+sum(c*least_cost(b,bS,n) for b,c in groups),3) for n in (12,40,140)])
    return bc+sum(c*least_cost(b,bS,20) for b,c in groups)
