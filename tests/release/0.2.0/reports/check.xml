<?xml version="1.0" encoding="utf-8"?>
<testsuites name="pinchoff check" tests="4" failures="1" errors="2" skipped="0">
  <testsuite name="misread.cir" tests="1" failures="1" errors="0" skipped="0">
    <testcase classname="misread.cir" name="as typed">
      <failure message="misread.cir:3: ngspice reads 4k7 as 4k; write 4.7k, or use --compat ltspice">misread.cir:3: ngspice reads 4k7 as 4k; write 4.7k, or use --compat ltspice</failure>
    </testcase>
  </testsuite>
  <testsuite name="partial.cir" tests="1" failures="0" errors="0" skipped="0">
    <testcase classname="partial.cir" name=".op">
      <system-out>not checked: partial.cir:10: not followed, since it acts outside ngspice: cd elsewhere
not checked: t1: a transmission line
for the parts with no reference, --record keeps a baseline to compare with</system-out>
    </testcase>
  </testsuite>
  <testsuite name="broken.cir" tests="1" failures="0" errors="1" skipped="0">
    <testcase classname="broken.cir" name="as a whole">
      <error message="broken.cir:3: parameter r is not defined; add a .param or its file, or correct the name">broken.cir:3: parameter r is not defined; add a .param or its file, or correct the name</error>
    </testcase>
  </testsuite>
  <testsuite name="singular.cir" tests="1" failures="0" errors="1" skipped="0">
    <testcase classname="singular.cir" name=".op">
      <error message="singular.cir:3: v2 closes a loop of voltage sources and inductors, so the circuit is singular; remove one, or add a series resistance">singular.cir:3: v2 closes a loop of voltage sources and inductors, so the circuit is singular; remove one, or add a series resistance</error>
    </testcase>
  </testsuite>
</testsuites>
