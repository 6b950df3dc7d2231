<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4">
  <model id="chemostat" name="A culture in a chemostat">
    <notes>
      <p xmlns="http://www.w3.org/1999/xhtml">An example written for pftvp. Time is in hours.</p>
    </notes>
    <listOfCompartments>
      <compartment id="vessel" size="2"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="sugar" compartment="vessel" initialConcentration="10"/>
      <species id="cells" compartment="vessel" initialConcentration="0.5"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="growth" name="greatest rate of growth" value="0.5"/>
      <parameter id="half" name="sugar at half that rate" value="4"/>
      <parameter id="feed" name="sugar in the medium" value="10"/>
      <parameter id="flow" name="litres an hour" value="0.3"/>
    </listOfParameters>
    <listOfReactions>
      <reaction id="dividing" reversible="false">
        <listOfReactants><speciesReference species="sugar" stoichiometry="2"/></listOfReactants>
        <listOfProducts><speciesReference species="cells"/></listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><divide/>
              <apply><times/><ci>vessel</ci><ci>growth</ci><ci>cells</ci><ci>sugar</ci></apply>
              <apply><plus/><ci>half</ci><ci>sugar</ci></apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="feeding">
        <listOfProducts><speciesReference species="sugar"/></listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>flow</ci><apply><minus/><ci>feed</ci><ci>sugar</ci></apply></apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="washing_out" reversible="false">
        <listOfReactants><speciesReference species="cells"/></listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>flow</ci><ci>cells</ci></apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
