<?xml version="1.0" encoding="utf-8"?>
<service>
  <short>nearcache</short>
  <description>Web cache shared with the desktops on the LAN: links from peers, and mDNS.</description>
  <port protocol="tcp" port="3144"/>
  <include service="mdns"/>
</service>
