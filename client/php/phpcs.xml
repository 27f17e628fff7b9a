<?xml version="1.0"?>
<ruleset name="blindhash">
    <file>.</file>
    <arg name="extensions" value="php"/>
    <rule ref="PSR12"/>
    <rule ref="Generic.PHP.RequireStrictTypes"/>
    <rule ref="Generic.PHP.Syntax"/>
    <!-- A plugin both declares functions and adds hooks. -->
    <rule ref="PSR1.Files.SideEffects">
        <exclude-pattern>wordpress/blindhash.php</exclude-pattern>
    </rule>
</ruleset>
