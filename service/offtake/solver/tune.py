import os,json
class T:
    scale=1.0; step=0.3; buf=0; lull=1; soft=0.01; passes=12; cmiss=6; clps=60; csub=0.7; cstride=0.7; cn=60; bad=[]; grow=4; growmax=150; st0=4; st1=1; st2=0.3; rounds=2; cfruit=2; near=20; own=0.5; patience=3; before=(0.25,0.75); shuffle=0.1; hope=0.1
    nodes=(40,110); whole=140; tries=12; ants=4; kick=0.5; evap=0.8; slack=0.0; pher=1; per=120
for k,v in json.loads(os.environ.get("TUNE","{}")).items(): setattr(T,k,v)
