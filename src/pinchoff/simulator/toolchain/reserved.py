"""The names that ngspice has taken, so that no card can reach a module of such a name."""

_CARD_TYPES = """c csw d l ltra ndev nhfet njf nmf nmos npn nsoi phfet pjf pmf pmos pnp poly psoi r
    res sw urc vdmos vdmosn vdmosp"""
_DEVICES = """asrc b3soidd b3soifd b3soipd b4soi bjt bsim1 bsim2 bsim3 bsim3v0 bsim3v1 bsim3v32
    bsim4 bsim4v5 bsim4v6 bsim4v7 capacitor cccs ccvs cpllines cswitch diode hfet1 hfet2 hicum2
    hisim2 hisimhv1 hisimhv2 inductor isource jfet jfet2 mes mesa mos1 mos2 mos3 mos6 mos9 mutual
    nbjt nbjt2 numd numd2 numos resistor soi3 switch tranline transline vbic vccs vcvs vsource"""
_CODE_MODELS = """adc_bridge astate aswitch bidi_bridge capacitoric climit cmeter core cpline cpmlin
    d_and d_buffer d_cosim d_dff d_dlatch d_dt d_fdiv d_genlut d_inverter d_jkff d_lut d_nand d_nor
    d_open_c d_open_e d_or d_osc d_process d_pulldown d_pullup d_pwm d_ram d_source d_srff
    d_srlatch d_state d_tff d_to_real d_tristate d_xnor d_xor dac_bridge delay divide filesource
    gain hyst ilimit inductoric int lcouple limit lmeter memristor mlin msopen mult multi_input_pwl
    oneshot potentiometer pswitch pwl pwlts real_delay real_gain real_to_v s_xfer seegen sidiode
    sine slew spice2poly square summer table2d table3d tline triangle xfer zener"""

#: In lower case. They are the same on every machine, so that a build works wherever it is copied.
RESERVED_NAMES = frozenset(f"{_CARD_TYPES} {_DEVICES} {_CODE_MODELS}".split())


def usable_name(module: str) -> str:
    return f"{module}_va" if module.lower() in RESERVED_NAMES else module
