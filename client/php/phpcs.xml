<?xml version="1.0"?>
<ruleset name="blindhash">
    <file>.</file>
    <arg name="extensions" value="php"/>
    <rule ref="PSR12"/>
    <rule ref="Generic.PHP.RequireStrictTypes"/>
    <rule ref="Generic.PHP.Syntax"/>
    <!-- WordPress has its plugins and its settings both declare things and run. -->
    <rule ref="PSR1.Files.SideEffects">
        <exclude-pattern>/wordpress/*</exclude-pattern>
    </rule>
</ruleset>
