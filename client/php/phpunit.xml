<?xml version="1.0"?>
<phpunit bootstrap="tests/bootstrap.php" cacheResult="false" convertDeprecationsToExceptions="true"
         failOnRisky="true" failOnWarning="true" failOnSkipped="true">
    <testsuite name="all">
        <directory>tests</directory>
    </testsuite>
    <php>
        <ini name="error_reporting" value="-1"/>
        <ini name="zend.exception_ignore_args" value="0"/>
    </php>
</phpunit>
