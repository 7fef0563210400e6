function __ticketfs_complete
    set -l words (commandline -opc) (commandline -ct)
    printf '%s\n' $words[2..-1] | ticketfs complete | string match -e ''
    or __fish_complete_path (commandline -ct)
end
complete -c ticketfs -f -a '(__ticketfs_complete)'
