<?xml version="1.0" encoding="UTF-8"?>
<!-- Switches off Fast DDS 3's type lookup, which can hang a process as it ends. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="fcc_ros" is_default_profile="true">
    <rtps>
      <propertiesPolicy>
        <properties>
          <property>
            <name>fastdds.type_propagation</name>
            <value>disabled</value>
          </property>
        </properties>
      </propertiesPolicy>
    </rtps>
  </participant>
</profiles>
