# What makes the agent a system service. apt's hook and the settings file in /etc are left to
# packages, which can upgrade them without losing an administrator's changes.
datadir = get_option('datadir')
docdir = datadir / 'doc/nearcache'
paths = {
  'bindir': get_option('prefix') / get_option('bindir'),
  'docdir': get_option('prefix') / docdir,
  'version': meson.project_version(),
}

configure_file(input: 'systemd/nearcache.service.in', output: '@BASENAME@', configuration: paths,
  install_dir: 'lib/systemd/system')
install_data('systemd/sysusers.conf', rename: 'nearcache.conf', install_dir: 'lib/sysusers.d')

install_data('firewall/ufw.ini', rename: 'nearcache',
  install_dir: get_option('sysconfdir') / 'ufw/applications.d')
install_data('firewall/firewalld.xml', rename: 'nearcache.xml',
  install_dir: 'lib/firewalld/services')

install_data('completions/nearcache.bash', rename: 'nearcache',
  install_dir: datadir / 'bash-completion/completions')
install_data('completions/nearcache.zsh', rename: '_nearcache',
  install_dir: datadir / 'zsh/site-functions')
install_data('completions/nearcache.fish', install_dir: datadir / 'fish/vendor_completions.d')

foreach page : ['man/nearcache.1.in', 'man/nearcache.conf.5.in']
  install_man(configure_file(input: page, output: '@BASENAME@', configuration: paths))
endforeach
install_data('nearcache.conf', install_dir: docdir / 'examples')
install_subdir(meson.project_source_root() / 'docs', install_dir: docdir, strip_directory: true)
