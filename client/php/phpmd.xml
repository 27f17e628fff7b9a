<?xml version="1.0"?>
<ruleset name="blindhash">
    <description>Code that nothing uses.</description>
    <rule ref="rulesets/unusedcode.xml/UnusedPrivateField"/>
    <rule ref="rulesets/unusedcode.xml/UnusedPrivateMethod"/>
    <rule ref="rulesets/unusedcode.xml/UnusedLocalVariable"/>
</ruleset>
